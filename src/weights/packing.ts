/** Packs a matrix once, into tensors that both of a method's products read. */
import {
  type CompileOptions,
  cast,
  compile,
  type Expr,
  type Func,
  Input,
  i32,
  type Kernel,
  type ResidentTensor,
  type ScheduleBuilder,
  schedule,
  type Tensor,
} from "../core.ts";
import type { CheckedMatrix } from "./matrix.ts";
import { block, type Method, type Part, type Read, tile } from "./products/method.ts";

export type Packer = Kernel<readonly Expr["type"][]>;

const sizeOf = (extents: readonly number[]): number => extents.reduce((product, extent) => product * extent, 1);

export function schedulePacking(s: ScheduleBuilder, { func, inner }: Part): void {
  const stage = s.func(func);
  for (const [d, extent] of inner.entries()) stage.bound(func.vars[d], 0, extent);
  stage.reorder(block, tile).parallel(tile);
}

export function compilePacker({ parts }: Method, options: CompileOptions): Promise<Packer> {
  const packing = schedule((s) => {
    for (const part of parts) schedulePacking(s, part);
  });
  return compile(
    parts.map(({ func }) => func),
    { ...options, schedule: packing },
  );
}

/** Reads each part from an Input of its name. Its inner dimensions are joined, so that their strides are constants. */
export function readPacked({ parts }: Method): Read {
  const inputs = new Map(parts.map(({ func, inner }) => [func, { input: Input(func.name, func.type, 3), inner }]));
  const read =
    <T extends Expr["type"]>(func: Func<T>) =>
    (...indices: (Expr<"i32"> | number)[]): Expr<T> => {
      const { input, inner } = inputs.get(func) as { input: Input<T>; inner: readonly number[] };
      const position = inner.reduceRight((outer, extent, d) => outer.mul(extent).add(indices[d]), cast(i32, 0));
      return input(position, ...indices.slice(-2));
    };
  return Object.assign(read, { holderOf: (part: Func) => inputs.get(part)?.input ?? part });
}

export interface Packed {
  /** For the Inputs of `readPacked`. */
  readonly inputs: Readonly<Record<string, Tensor>>;
  /** Kernels that have the tensors bound keep them. */
  release(): void;
}

export function pack(method: Method, packer: Packer, { source, inputs, outputs }: CheckedMatrix): Packed {
  const counts = { block: Math.ceil(inputs / method.blockElements), tile: Math.ceil(outputs / method.tileRows) };
  const outerOf = ({ func }: Part): number[] => func.vars.slice(-2).map(({ name }) => counts[name as "block" | "tile"]);
  const tensors: ResidentTensor[] = [];
  const release = (): void => {
    for (const tensor of tensors) tensor.dispose();
  };
  try {
    for (const part of method.parts) tensors.push(packer.allocate(part.func.type, [...part.inner, ...outerOf(part)]));
    packer.run(
      source,
      tensors.map(({ extents }) => extents),
      { into: tensors },
    );
  } catch (error) {
    release();
    throw error;
  }
  const joined = method.parts.map((part, i) => [
    part.func.name,
    { data: tensors[i].data, extents: [sizeOf(part.inner), ...outerOf(part)] },
  ]);
  return { inputs: Object.fromEntries(joined), release };
}
