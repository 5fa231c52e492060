import { quoted } from "../../ir/errors.ts";
import { Cursor } from "./cursor.ts";
import { ggufLimits } from "./limits.ts";
import { type GgufMetadata, readMetadata } from "./metadata.ts";
import { type PlacedTensor, placeTensors, type TensorRecord } from "./placement.ts";
import { readVersion, signatureBytes } from "./signature.ts";
import { type ByteSource, fileError } from "./source.ts";
import type { GgmlType } from "./types.ts";

/** One file's header, checked against the file. */
export interface Header {
  readonly source: ByteSource;
  readonly version: number;
  readonly metadata: GgufMetadata;
  readonly tensors: readonly PlacedTensor[];
}

const defaultAlignment = 32;
/** An empty name, a rank of zero, a type and an offset. */
const leastTensorRecordBytes = 8 + 4 + 4 + 8;
/** An empty key, a type and one byte. */
const leastMetadataEntryBytes = 8 + 4 + 1;

function checkCount(cursor: Cursor, count: number, things: string, leastBytes: number, limit: number): void {
  cursor.expect(count * leastBytes, `its count of ${count} ${things}`);
  if (count > limit) throw fileError(cursor.source, "gguf-limit", `has ${count} ${things}, and the limit is ${limit}.`);
}

async function readTensorRecord(cursor: Cursor): Promise<TensorRecord> {
  const name = await cursor.string();
  cursor.subject = `the description of tensor ${quoted(name.slice(0, 200))}`;
  const rank = await cursor.u32();
  if (rank > ggufLimits.rank) {
    const fault = `is damaged: ${cursor.subject} has ${rank} dimensions, and the limit is ${ggufLimits.rank}.`;
    throw fileError(cursor.source, "gguf-corrupt", fault);
  }
  const extents: number[] = [];
  while (extents.length < rank) extents.push(await cursor.u64());
  if (!extents.every(Number.isSafeInteger)) {
    const fault = `is damaged: ${cursor.subject} has the impossible extents ${extents.join(" × ")}.`;
    throw fileError(cursor.source, "gguf-corrupt", fault);
  }
  return { name, extents, typeId: await cursor.u32(), offset: await cursor.u64() };
}

export async function readHeader(source: ByteSource, types: readonly GgmlType[]): Promise<Header> {
  const version = await readVersion(source);
  const cursor = new Cursor(source);
  await cursor.load(signatureBytes);
  cursor.take(signatureBytes, () => undefined);
  const tensorCount = await cursor.u64();
  const keyCount = await cursor.u64();
  checkCount(cursor, tensorCount, "tensors", leastTensorRecordBytes, ggufLimits.tensors);
  checkCount(cursor, keyCount, "metadata keys", leastMetadataEntryBytes, ggufLimits.metadataKeys);

  const metadata = await readMetadata(cursor, keyCount);
  const alignment = metadata["general.alignment"] ?? defaultAlignment;
  if (typeof alignment !== "number" || !Number.isInteger(alignment) || alignment < 1) {
    const fault = `is damaged: "general.alignment" is ${String(alignment).slice(0, 40)}, not a positive whole number.`;
    throw fileError(source, "gguf-corrupt", fault);
  }

  const records: TensorRecord[] = [];
  while (records.length < tensorCount) {
    cursor.subject = `the name of tensor ${records.length + 1} of ${tensorCount}`;
    records.push(await readTensorRecord(cursor));
  }
  return { source, version, metadata, tensors: await placeTensors(source, records, cursor.position, alignment, types) };
}
