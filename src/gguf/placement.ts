import { quoted } from "../../ir/errors.ts";
import { roundUp } from "../../ir/numbers.ts";
import { type ByteSource, fileError } from "./source.ts";
import { type GgmlType, tensorBytes } from "./types.ts";

/** A tensor as the header describes it. `offset` counts from the start of the data. */
export interface TensorRecord {
  readonly name: string;
  readonly extents: readonly number[];
  readonly typeId: number;
  readonly offset: number;
}

/** A tensor whose bytes are known to be in the file. */
export interface PlacedTensor extends TensorRecord {
  readonly source: ByteSource;
  /** Undefined for a type that we do not know. */
  readonly layout: GgmlType | undefined;
  readonly start: number;
  /** For an unknown type, all the room up to the next tensor. */
  readonly bytes: number;
}

/** A tensor, with the bytes between its start and the next tensor or the end of the file. */
interface Slot {
  readonly record: TensorRecord;
  readonly room: number;
  readonly next: TensorRecord | undefined;
}

/** The part of a file that holds the tensors. */
interface DataArea {
  readonly source: ByteSource;
  readonly start: number;
  readonly alignment: number;
  readonly slots: readonly Slot[];
}

/** How much is read to choose between two layouts that both fit. */
const tieBreak = { tensors: 16, bytes: 256 } as const;

function slotsOf(records: readonly TensorRecord[], dataBytes: number): Slot[] {
  // An empty tensor shares its offset with the one that follows it.
  const fills = (record: TensorRecord): number => (record.extents.includes(0) ? 0 : 1);
  const inFileOrder = records.toSorted((a, b) => a.offset - b.offset || fills(a) - fills(b));
  return inFileOrder.map((record, index) => {
    const next = inFileOrder.at(index + 1);
    return { record, next, room: (next?.offset ?? dataBytes) - record.offset };
  });
}

/**
 * A file does not say which meaning of a shared id it uses, but writers leave only zero padding between tensors. So
 * the layout is the one that fills the room of every tensor with that id, up to such padding.
 */
async function layoutOf(typeId: number, types: readonly GgmlType[], area: DataArea): Promise<GgmlType | undefined> {
  const candidates = types.filter(({ id }) => id === typeId);
  if (candidates.length < 2) return candidates[0];
  const slots = area.slots.filter(({ record }) => record.typeId === typeId);
  const bytesOf = (layout: GgmlType, { record }: Slot): number => tensorBytes(layout, record.extents) ?? Infinity;
  const filling = (witnesses: readonly Slot[]): GgmlType[] =>
    candidates.filter((layout) =>
      witnesses.every((slot) => {
        const bytes = bytesOf(layout, slot);
        return bytes <= slot.room && slot.room <= roundUp(bytes, area.alignment);
      }),
    );

  const fitting = filling(slots);
  // The last tensor's room misleads when the file is cut off or has something appended.
  if (fitting.length === 0) return filling(slots.filter(({ next }) => next))[0] ?? candidates[0];
  if (fitting.length === 1) return fitting[0];

  // Tensors so small that both layouts round up to one size: the disputed bytes are either padding or weights.
  const [shorter, longer] = fitting.toSorted((a, b) => bytesOf(a, slots[0]) - bytesOf(b, slots[0]));
  for (const slot of slots.slice(0, tieBreak.tensors)) {
    const start = area.start + slot.record.offset + bytesOf(shorter, slot);
    const length = Math.min(bytesOf(longer, slot) - bytesOf(shorter, slot), tieBreak.bytes, area.source.size - start);
    if (length <= 0) continue;
    const disputed = new Uint8Array(length);
    await area.source.read(start, disputed);
    if (disputed.some((byte) => byte !== 0)) return longer;
  }
  return shorter;
}

/** Finds each tensor's layout and bytes, and checks that they lie in the file and apart. Keeps the header's order. */
export async function placeTensors(
  source: ByteSource,
  records: readonly TensorRecord[],
  headerEnd: number,
  alignment: number,
  types: readonly GgmlType[],
): Promise<PlacedTensor[]> {
  const dataStart = roundUp(headerEnd, alignment);
  const slots = slotsOf(records, source.size - dataStart);
  const layouts = new Map<number, GgmlType | undefined>();
  for (const typeId of new Set(records.map((record) => record.typeId))) {
    layouts.set(typeId, await layoutOf(typeId, types, { source, start: dataStart, alignment, slots }));
  }

  function place({ record, room, next }: Slot): PlacedTensor {
    const { name, extents, typeId, offset } = record;
    const layout = layouts.get(typeId);
    const subject = `tensor ${quoted(name)} (${layout?.name ?? `type ${typeId}`}, ${extents.join(" × ")})`;
    const damaged = (fault: string): Error => fileError(source, "gguf-corrupt", `is damaged: ${subject} ${fault}.`);

    const bytes = layout ? tensorBytes(layout, extents) : Math.max(room, 0);
    if (bytes === undefined) throw damaged(`does not divide into blocks of ${layout?.blockElements} elements`);
    const start = dataStart + offset;
    if (start + bytes > source.size) {
      const fault = `${subject} would reach byte ${start + bytes}, but the file has ${source.size} bytes`;
      throw fileError(source, "gguf-truncated", `is cut off or damaged: ${fault}.`);
    }
    if (offset % alignment !== 0) throw damaged(`is at offset ${offset}, not a multiple of the alignment ${alignment}`);
    if (next && bytes > room) {
      throw damaged(`needs ${bytes} bytes, but overlaps ${quoted(next.name)}, which starts ${room} bytes on`);
    }
    return { ...record, source, layout, start, bytes };
  }

  const placed = new Map(slots.map((slot) => [slot.record, place(slot)]));
  return records.flatMap((record) => placed.get(record) ?? []);
}
