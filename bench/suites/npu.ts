/** The NPU's kernels on the simulator, beside the figures that their sources publish. Every figure here is modelled. */
import { cast, compile, explain, Func, f16, f32, Input, RDom, schedule, sum, type Tensor, u8, Var } from "bitloom";
import { bilateral, gatherSoftmax, type NpuMethod, prepare, tileGroups, tMan } from "bitloom/kernels";
import { halfBits } from "../../ir/halves.ts";
import { formatTable } from "../../src/cli/table.ts";
import type { HexagonProfile } from "../../src/runtime/hexagon-profile.ts";
import { randomFloats } from "../../src/support/random.ts";
import type { Suite } from "../suite.ts";

type Row = readonly [figure: string, modelled: string, published: string, use: "calibration" | "check" | ""];

const floats = (width: number, height: number) => ({
  data: randomFloats(width * height, height),
  extents: [width, height],
});
const halves = (width: number, height: number) => ({
  data: Uint16Array.from(floats(width, height).data, halfBits),
  extents: [width, height],
});
const times = (ratio: number): string => `${ratio.toFixed(2)}x`;
const micros = ({ seconds }: HexagonProfile): string => `${(1e6 * seconds).toFixed(1)} µs`;

/** A profile for each input. The first includes the work that is precomputed. */
async function profiles<Source>(
  method: NpuMethod<Source>,
  source: Source,
  inputs: readonly Tensor[],
  threads?: number,
): Promise<HexagonProfile[]> {
  const kernel = await prepare(method, method.pack(source), { ...method.options, threads });
  const all = inputs.map((input) => kernel.run(input) && (kernel.profile.hexagon as HexagonProfile));
  kernel.dispose();
  return all;
}

async function memoryRates(): Promise<Row[]> {
  const [source, x, y] = [Input("source", u8, 2), Var("x"), Var("y")];
  const lines = RDom("lines", source.extent(1));
  const total = Func("total", [x], sum(lines, source(x, lines)));
  const [width, height] = [2 ** 15, 64];
  const copied = schedule((s) => {
    s.func(total).bound(x, 0, width).reorder(x, lines).vectorize(x, 512);
    s.input(source).in(total, [x, y]).computeRoot().dma();
  });
  const kernel = await compile(total, { schedule: copied, target: "hexagon", dsp: "v75" });
  kernel.run({ source: { data: new Uint8Array(width * height), extents: [width, height] } }, [width]);
  const { stalls, cycles, seconds } = kernel.profile.hexagon as HexagonProfile;
  kernel.dispose();
  return [
    [
      "DMA from memory, GB/s",
      ((width * height) / ((stalls.dma * seconds) / cycles) / 1e9).toFixed(1),
      "59",
      "calibration",
    ],
  ];
}

async function matrixRate(): Promise<Row[]> {
  const [a, b, x, y, side] = [Input("a", f16, 2), Input("b", f16, 2), Var("x"), Var("y"), 256];
  const k = RDom("k", side);
  const product = Func("product", [x, y], cast(f16, sum(k, cast(f32, a(k, y)).mul(cast(f32, b(x, k))))));
  const onUnit = schedule((s) => {
    s.func(product).computeRoot().matrixUnit();
    for (const operand of [a, b]) s.input(operand).in(product).computeRoot();
  });
  const kernel = await compile(Func("result", [x, y], product(x, y)), {
    schedule: onUnit,
    target: "hexagon",
    dsp: "v75",
  });
  kernel.run({ a: halves(side, side), b: halves(side, side) }, [side, side]);
  const { stalls, cycles, seconds } = kernel.profile.hexagon as HexagonProfile;
  kernel.dispose();
  return [
    [
      "Matrix unit while busy, GFLOP/s",
      ((2 * side ** 3) / ((stalls.matrix * seconds) / cycles) / 1e9).toFixed(0),
      "12033",
      "calibration",
    ],
  ];
}

/** On a flat image, all the lanes that share a copy of the table meet in one bank. */
async function conflictCurve(): Promise<Row[]> {
  const [width, height] = [1024, 8];
  const flat = { data: new Uint8Array((width + 8) * (height + 8)), extents: [width + 8, height + 8] };
  const published = [
    [64, 4],
    [32, 4.1],
    [16, 6.3],
    [8, 11],
    [4, 20.6],
    [2, 40.3],
    [1, 80.4],
  ] as const;
  const rows: Row[] = [];
  for (const [copies, theirs] of published) {
    const [{ cycles, funcs }] = await profiles(bilateral({ copies }), { space: 3, range: 30 }, [flat], 1);
    const gathering = funcs.find(({ name }) => name === "likeness")?.threadCycles ?? Number.NaN;
    const [all, part] = [cycles, gathering].map((each) => (each / (width * height)).toFixed(1));
    rows.push([
      `Bilateral, table of ${512 * copies} bytes, cycles a pixel`,
      `${all}, of which ${part} gathering`,
      theirs.toFixed(1),
      "check",
    ]);
  }
  return rows;
}

async function decode(): Promise<Row[]> {
  const [inputs, outputs] = [2048, 2048];
  const rows: Row[] = [];
  for (const [bits, tiles] of [
    [1, 2],
    [2, 2],
    [4, 1],
  ] as const) {
    const method = tMan({ bits, tiles });
    const [profile] = await profiles(method, floats(inputs, outputs), [floats(inputs, 1)]);
    const { packets } = await explain(method.output, { ...method.options, schedule: method.schedule("hexagon") });
    const loop = packets.find(({ func, loop }) => func === "found" && loop === "byte");
    // An iteration takes a byte of 128 rows for each plane and tile.
    const step = (2048 * (loop?.packets.length ?? Number.NaN)) / (1024 * bits * tiles);
    rows.push([`T-MAN decode, 2048², ${bits}-bit`, `${micros(profile)}, ${step} packets a step`, "", ""]);
  }
  return rows;
}

async function prefill(): Promise<Row[]> {
  const [weights, tokens] = [floats(4096, 1024), floats(4096, 128)];
  const run = async (pipelined: boolean) =>
    (await profiles(tMan({ phase: "prefill", pipelined }), weights, [tokens]))[0];
  const [inTurn, together] = [await run(false), await run(true)];
  // Converting the activations is the same for any number of rows, and is not one of the three stages.
  const staged = ({ cycles, timeline }: HexagonProfile): number => cycles - timeline[0].start;
  return [
    ["T-MAN prefill, pipelined over sequential", times(staged(inTurn) / staged(together)), "1.5x", "check"],
    ["T-MAN prefill, over its multiplies alone", times(staged(together) / together.stalls.matrix), "1.1x", "check"],
  ];
}

async function tileLayout(): Promise<Row[]> {
  const [weights, batches] = [floats(2048, 1024), [1, 4, 16, 32]];
  const inputs = [1, ...batches].map((tokens) => floats(2048, tokens));
  const [, ...byTiles] = await profiles(tileGroups(), weights, inputs);
  const [, byRows] = await profiles(tileGroups({ groups: "rows" }), weights, inputs.slice(0, 2));
  return [
    ["Tile groups over scattered rows", times(byRows.cycles / byTiles[0].cycles), "9.65x to 19.04x", "check"],
    ...byTiles.map(
      (profile, i): Row => [
        `Tile groups, batch of ${batches[i]}`,
        `${micros(profile)}, ${times(profile.cycles / byTiles[0].cycles)}`,
        "",
        "",
      ],
    ),
  ];
}

async function softmax(): Promise<Row[]> {
  const shapes = [halves(64, 1), halves(1024, 1), halves(4096, 4), halves(16384, 16)];
  const [, ...gathered] = await profiles(gatherSoftmax(), undefined, shapes);
  const [, ...computed] = await profiles(gatherSoftmax({ exponential: "polynomial" }), undefined, shapes);
  return gathered.map(({ cycles }, i) => [
    `Softmax by gather over f32, ${shapes[i + 1].extents.join(" x ")}`,
    times(computed[i].cycles / cycles),
    "1.26x to 2.19x",
    "check",
  ]);
}

export const npuSuite: Suite = async () => {
  const rows: Row[] = [];
  for (const figures of [memoryRates, matrixRate, conflictCurve, decode, prefill, tileLayout, softmax])
    rows.push(...(await figures()));
  const table = formatTable(
    ["figure", "modelled", "published", "used for"].map((title) => ({ title })),
    rows,
  );
  return { text: `Hexagon V75 is a model, and so are the cycles of V65.\n${table}`, results: rows, failures: [] };
};
