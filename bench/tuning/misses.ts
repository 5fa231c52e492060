/** Predicted misses beside simulated ones. The caches are small, so that short traces outgrow each of them. */
import { wasmTraits } from "../../backends/wasm/traits.ts";
import { lower } from "../../ir/lower/lower.ts";
import { analyse } from "../../schedules/model/analyse.ts";
import { steadyArguments } from "../../schedules/model/workload.ts";
import { resolve } from "../../schedules/resolve.ts";
import { Func, f32, Input, RDom, type Schedule, schedule, sum, type Tensor, Var } from "../../src/index.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { workloadOf } from "../../src/tuning/sample.ts";
import { floats } from "./case.ts";
import { type CacheShape, simulatedMisses } from "./lru.ts";

export const simulatedCaches: readonly CacheShape[] = [
  { bytes: 4096, lineBytes: 64, ways: 8 },
  { bytes: 32768, lineBytes: 64, ways: 16 },
];

export interface Traced {
  readonly name: string;
  readonly output: Func;
  readonly schedule: Schedule;
  readonly inputs: Readonly<Record<string, Tensor>>;
  readonly extents: readonly number[];
}

const [x, y] = [Var("x"), Var("y")];

function matmuls(size: number): Traced[] {
  const [a, b] = [Input("a", f32, 2), Input("b", f32, 2)];
  const k = RDom("k", a.extent(0));
  const output = Func("c", [x, y], sum(k, a(k, y).mul(b(x, k))));
  const tiled = schedule((s) =>
    s.func(output).tile(x, y, x, y, "xi", "yi", 16, 4).reorder("xi", "yi", k).vectorize("xi").unroll("yi"),
  );
  const schedules = {
    "16 × 4 tiles": tiled,
    "tiles by columns": schedule(tiled, (s) => s.func(output).reorder(y, x)),
    "blocks of k": schedule(tiled, (s) => s.func(output).split(k, "ko", k, 16).reorder(k, x, y, "ko")),
  };
  const sample = { output, inputs: { a: floats(size, size), b: floats(size, size) }, extents: [size, size] };
  return Object.entries(schedules).map(([name, each]) => ({
    name: `matmul ${size}, ${name}`,
    schedule: each,
    ...sample,
  }));
}

function stencils(width: number, height: number): Traced[] {
  const image = Input("image", f32, 2);
  const across = Func(
    "across",
    [x, y],
    image(x, y)
      .add(image(x.add(1), y))
      .add(image(x.add(2), y)),
  );
  const output = Func(
    "blur",
    [x, y],
    across(x, y)
      .add(across(x, y.add(1)))
      .add(across(x, y.add(2))),
  );
  const lanes = schedule((s) => s.func(output).vectorize(x, 16));
  const stored = schedule(lanes, (s) => s.func(across).vectorize(x, 16));
  const schedules = {
    inlined: lanes,
    "at the root": stored,
    "in tiles": schedule(stored, (s) => {
      s.func(output).tile(x, y, "xo", "yo", x, y, 4, 12);
      s.func(across).computeAt(output, "xo");
    }),
    sliding: schedule(stored, (s) => s.func(across).storeRoot().computeAt(output, y).foldStorage(y, 4)),
  };
  const sample = { output, inputs: { image: floats(width + 2, height + 2) }, extents: [width, height] };
  const label = `blur ${width} × ${height}`;
  return Object.entries(schedules).map(([name, each]) => ({ name: `${label}, ${name}`, schedule: each, ...sample }));
}

export const tracedCases = (): Traced[] => [
  ...[16, 32, 80, 128].flatMap(matmuls),
  ...[
    [16, 12],
    [64, 24],
    [512, 48],
    [4096, 12],
  ].flatMap(([width, height]) => stencils(width, height)),
];

export interface MissCount {
  readonly predicted: number;
  readonly simulated: number;
  /** Relative. A count below the cache's own number of lines is measured against that number. */
  readonly error: number;
}

/** One for each of `simulatedCaches`. */
export async function missCounts({ output, schedule: given, inputs, extents }: Traced): Promise<MissCount[]> {
  const pipeline = pipelineOf(output);
  const workload = await workloadOf(pipeline, { inputs, extents, threads: 1 }, false);
  const program = lower(resolve(pipeline, given), wasmTraits);
  const levels = simulatedCaches.map(({ bytes, lineBytes, ways }) => ({
    ...{ name: "", bytes, lineBytes, setPeriod: bytes / ways, streamedLine: 0, scatteredLine: 0 },
  }));
  const activities = analyse(program, () => ({ root: { uses: {} }, bodies: new Map() }), workload, levels);
  return simulatedMisses(program, steadyArguments(program, workload), simulatedCaches).map((simulated, level) => {
    const predicted = activities.reduce(
      (total, { traffic }) => total + traffic[level].streamed + traffic[level].scattered,
      0,
    );
    const lines = levels[level].bytes / levels[level].lineBytes;
    return { predicted, simulated, error: Math.abs(predicted - simulated) / Math.max(simulated, lines) };
  });
}
