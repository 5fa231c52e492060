/** Never run. It gives every export each argument and option that it takes, and reads each field of what comes back. */
import * as b from "bitloom";
import * as kernels from "bitloom/kernels";
import * as llama from "bitloom/llama";

/** Compiles only if the value has at least this type. */
declare function is<T>(...values: T[]): void;
declare function some<T>(): T;
type Numbers = readonly number[];
type Whole = "u8" | "i8" | "u16" | "i16" | "u32" | "i32" | "u64" | "i64";
type Dsp = { dsp: "v65" | "v66" | "v68" | "v73" | "v75" | "v79"; vectorFloats: boolean };
type Clocked = Dsp & { corner: "nominal" | "turbo" };
type Target = "wasm" | "hexagon" | "interpreter";
type Note = { kind: string; func: string; message: string };

// The language.
is<b.IntegerType>(some<Whole>(), b.u8, b.i8, b.u16, b.i16, b.u32, b.i32, b.u64, b.i64);
is<b.ElementType>(some<b.IntegerType>(), b.f32, b.bool, b.u1, b.u2, b.u4, b.f16, b.bf16, "f32", "u4");
const [x, y]: b.Var[] = [b.Var("x"), b.Var("y")];
const image: b.Input<"u8"> = b.Input("image", b.u8, 2);
const k: b.RDom = b.RDom("k", image.extent(0));
const gain: b.Param<"f32"> = b.Param("gain", b.f32);
const byte: b.Expr<"u8"> = image(x, 0);
const flag: b.Expr<"bool"> = x.lt(1);
is<b.RDom>(b.RDom("r", 1, 2), b.RDom("r", x, x));
is<b.Operand<"u8">>(byte, 1, 1n);
is<string>(x.name, k.name, gain.name, image.name, image.type, byte.type, byte.toString());
is<number>(image.rank);
is<b.Expr>(x, k, gain, byte, flag, b.Param("on", b.bool), b.Param("wide", b.i64).add(1n));
is<b.Expr<"u8">>(byte.add(1).sub(byte).mul(2).div(byte).mod(3).neg().and(1).or(byte).xor(1).not().shl(1).shr(byte));
is<b.Expr<"f32">>(gain.add(1).sub(gain).mul(0.5).div(gain).neg());
is<b.Expr<"bool">>(byte.le(1), byte.gt(byte), gain.ge(0), x.eq(y), x.ne(0), flag.and(flag).or(flag).xor(flag).not());
for (const operator of [b.abs, b.popcount, b.countLeadingZeros, b.countTrailingZeros]) is<b.Expr<"u8">>(operator(byte));
for (const operator of [b.round, b.floor, b.ceil, b.sqrt, b.exp, b.log]) is<b.Expr<"f32">>(operator(gain), operator(2));
is<b.Expr<"u8">>(
  b.min(byte, 1),
  b.max(1, byte),
  b.clamp(byte, 1, byte),
  b.select(flag, byte, 0),
  b.select(true, 0, byte),
);
is<b.Expr<"u8">>(b.average(byte, 1), b.roundingAverage(1, byte), b.roundingShr(byte, 1));
is<b.Expr<"u8">>(b.saturatingAdd(byte, byte), b.saturatingSub(byte, 1), b.saturatingCast(b.u8, x), b.cast(b.u8, true));
is<b.Expr<"u8">>(b.sum(k, byte), b.minimum([k, k], byte), b.maximum(k, byte), b.constantTable(b.u8, [1, 2])(x));
is<b.Expr<"i32">>(b.argmin(k, byte), b.argmax(k, gain), b.sum(k, 1), b.select(flag, 1, -1), b.bitcast(b.i32, gain));
is<b.Expr<"f32">>(b.abs(gain), b.min(1, 0.5), b.cast(b.f32, b.cast(b.f16, gain)), b.cast(b.f32, 1));
is<b.Expr<"u4">>(b.cast(b.u4, byte), b.saturatingCast(b.u4, byte), b.Input("codes", b.u4, 1)(x));
is<b.Func<"u8">>(
  b.repeatEdge(image),
  b.repeat(image, "tiled"),
  b.mirror(image),
  b.constantExterior(image, 0, "padded"),
);
const f: b.Func<"u8"> = b.Func("f", [x, y], byte);
const counts: b.Func<"i32"> = b.Func("counts", [x], 0).update({ over: [k], at: [k] }, (old, self) => old.add(self(0)));
is<b.Func>(
  f,
  counts.update({}, () => 1),
  b.Func("half", [], 0.5),
);
is<b.Input>(image);
is<{ name: string; type: "u8"; rank: number; vars: readonly b.Var[] }>(f);
export const generic = <T extends b.ElementType>(e: b.Expr<T>): b.Expr<T> =>
  b.max(e.add(e).mul(1), b.select(e.lt(0), e, 0));
export const genericBits = <T extends b.IntegerType>(input: b.Input<T>): b.Func<T> =>
  b.Func("ones", [x], b.popcount(input(x).shl(1).and(3)));

// Schedules.
const schedule: b.Schedule = b.schedule((s: b.ScheduleBuilder) => {
  const stage: b.FuncSchedule = s.func(f).split(x, "xo", "xi", 4, { tail: some<"guard" | "shift" | "round">() });
  stage.tile(x, y, "xo", "yo", "xi", "yi", 2, 2, { tail: "guard" }).reorder(x, "k").fuse(x, y, "xy");
  stage.vectorize(x).vectorize(x, 4).unroll(x).unroll(x, 2).parallel(y).parallel(y, 2).prefetch(image, y, 2);
  is<b.LoopSchedule>(stage.accumulateIn(k, b.i16, { outer: "run" }), stage.specialize(flag).vectorize(x));
  stage.update().update(0).rfactor(k, y, "partial").in(f, "copy").computeRoot().computeInline().computeAt(f, x);
  stage.storeRoot().storeAt("f", "x").precompute().hexagon().storeIn(some<"vtcm" | "l2">()).async().dma().matrixUnit();
  stage.reorderStorage(y, x).foldStorage(y, 4).alignStorage(x, 4).blockStorage(x, 4).bound(x, 0, image.extent(0));
  stage.lookUpByRows(k, image, { group: 2, bits: 1, mirror: true, lanes: 16, tokens: 1 });
  stage.lookUpByTokens(k, image, { group: 2, bits: 1, lanes: 16, tables: 4, rows: 64 });
  stage.multiplyByRows(k, image, { bytes: true, lanes: 16, tokens: 1 });
  stage.lookUpProducts(k, image, { group: 2, lanes: 16, tokens: 1 });
  stage.countBits(k, image, { words: 3, lanes: 16, tokens: 1 });
  stage.packMultiplies(k, image, { depth: 2, wide: true, lanes: 16, tokens: 1 });
  is<b.FuncSchedule>(s.input(image).in(f, [x, y], "copy"), s.input("image").in("f"));
});
is<b.Schedule>(
  b.schedule(schedule, () => {}),
  b.parseSchedule(""),
  { format: "bitloom-schedule", version: 1, directives: [] },
);
is<string>(b.printSchedule(schedule), schedule.format, schedule.directives[0].kind, schedule.directives[0].target);

// Running.
type Settings = Clocked & { schedule: b.Schedule; target: Target; threads: number; relaxedSimd: boolean };
type Compiling = Settings & { checked: boolean; profile: boolean; packetLimit: number; cache: string | boolean };
/** Compiles only if each field that is given is one that the type knows, which plain assignment would not check. */
declare function takes<Options, Given extends Options & Record<Exclude<keyof Given, keyof Options>, never>>(): void;
takes<b.CompileOptions, Compiling>();
const store: b.LogStore = { read: () => some<string | Promise<string>>(), append: async (text: string) => void text };
is<b.TuningLog>("log.jsonl", store);
const kernel: b.Kernel<"u8"> = await b.compile(f, { ...some<Compiling>(), log: store, tunedFor: [1, 2] });
const tensor: b.Tensor<"u8"> = { data: some<Uint8Array | Uint8ClampedArray>(), extents: some<Numbers>(), strides: [1] };
const inputs = { image: tensor, gain: 1, wide: 1n, on: true };
const resident: b.ResidentTensor<"u8"> = b.allocate(b.u8, [1]);
is<{ data: Uint8Array; extents: Numbers; dispose(): void }>(resident, kernel.run(inputs, [1], { into: resident }));
is<{ data: Uint8Array<ArrayBuffer>; extents: Numbers }>(
  kernel.bind(inputs).run({}, [1]),
  await kernel.runAsync(inputs, [1]),
);
is<b.Kernel>(kernel, await b.compile(some<b.Func>()));
const [first, second] = (await b.compile([f, counts])).run(some<Record<string, b.Tensor | number>>(), [[1, 1], [1]]);
is<[Uint8Array, Int32Array]>([first.data, second.data]);
is<{ notes: readonly Note[]; dispose(): void }>(kernel);
type Work = { packets: number; threadCycles: number; stalls: Record<"dma" | "matrix", number>; units: object };
type Offload = Record<"calls" | "callSeconds" | "bytesIn" | "bytesOut" | "transferSeconds", number>;
type OnDsp = Work & { cycles: number; seconds: number; machine: string; funcs: readonly (Work & { name: string })[] };
is<{
  runs: number;
  seconds: number;
  samples: number;
  funcs: readonly { name: string; seconds: number; share: number }[];
}>(kernel.profile);
is<number | undefined>(kernel.profile.packets, kernel.profile.hexagon?.timeline[0].start);
is<OnDsp | undefined>(kernel.profile.hexagon);
is<Offload | undefined>(kernel.profile.hexagon?.offload);
for (const Kind of [b.BitloomError, b.AlgorithmError, b.ScheduleError, b.InputError]) {
  is<b.BitloomError & Error & { code: string }>(new Kind("code", "message", { cause: 1 }));
}

// Emitting and explaining.
takes<b.EmitOptions, Dsp & { schedule: b.Schedule; target: "wasm" | "hexagon" | "c"; name: string; simd: boolean }>();
const files: b.EmittedFiles = await b.emit([f, counts], some<b.EmitOptions>());
is<Record<string, string | Uint8Array>>(files, await b.emit(f));
takes<b.ExplainOptions, Omit<Settings, "threads"> & { checked: boolean }>();
const explanation: b.Explanation = await b.explain([f], some<b.ExplainOptions>());
is<{
  algorithm: string;
  loops: string;
  code: string;
  passes: readonly { name: string; ir: string }[];
  packets: readonly {
    func: string;
    loop: string;
    pipelined: boolean;
    packets: readonly string[];
    use: { slots: number };
  }[];
  allocations: readonly {
    name: string;
    place: string;
    loop: string | undefined;
    perThread: boolean;
    bytes: number | string;
  }[];
  notes: readonly Note[];
}>(explanation, await b.explain(f));

// Tuning.
type Sample = Settings & {
  inputs: Record<string, b.Tensor | number | { extents: Numbers }>;
  extents: Numbers | Numbers[];
  constant: string[];
};
type Search = { measure: number; seed: number; seconds: number; signal: AbortSignal; log: b.TuningLog };
type Switches = Record<"offload" | "onChip" | "matrixUnit", boolean>;
takes<b.PredictOptions, Sample>();
takes<b.AutotuneOptions, Sample & Search & Switches & { onProgress(progress: b.TuningProgress): void }>();
const tuned: b.Tuned = await b.autotune([f], some<b.AutotuneOptions>());
is<b.Prediction>(
  await b.predict(f, { extents: [1] }),
  tuned.prediction,
  (await b.autotune(f, { extents: [1] })).prediction,
);
is<{ seconds: number; terms: Record<string, number> }>(tuned.prediction);
is<{ schedule: b.Schedule; trials: readonly b.Trial[]; faults: readonly { schedule: b.Schedule; fault: string }[] }>(
  tuned,
);
is<{ schedule: b.Schedule; predicted: number }>(some<b.Trial>());
is<number | undefined>(some<b.Trial>().measured);
is<string | undefined>(some<b.Trial>().fault, tuned.prediction.caveat);
is<{ done: number; seconds: number; priced: number; trials: readonly b.Trial[] }>(some<b.TuningProgress>());
is<{
  name: string;
  cores: number;
  unitSeconds: Record<"issue" | "vector" | "multiply" | "shuffle" | "load" | "store", number>;
  caches: readonly { name: string; bytes: number; lineBytes: number }[];
  latency: number;
  fork: number;
  call: number;
}>(await b.machineProfile(), await b.machineProfile({ refresh: true }));

// Weights.
is<b.GgufSource>(some<string | URL | Blob | ArrayBuffer | Uint8Array>());
const file: b.GgufModel = await b.openGguf(some<b.GgufSource | b.GgufSource[]>());
const stored: b.GgufTensor = await file.tensor("name", { into: some<Uint8Array>() });
is<{ version: number; metadata: b.GgufMetadata; tensors: readonly b.GgufTensorInfo[]; dispose(): void }>(file);
is<b.GgufValue | undefined>(file.metadata.key, 1, 1n, true, "text", [1]);
is<{ name: string; type: string; extents: Numbers; bytes: number }>(file.tensors[0]);
is<{ name: string; type: string; extents: Numbers; data: Uint8Array }>(stored);
const format: b.WeightFormat = {
  name: "mine",
  blockElements: 32,
  blockBytes: 18,
  trailerBytes: 4,
  blocksSpanRows: false,
  levels: [-1, 1],
  code: (block, i) => block.field(2, i, 4, 16),
  scale: (block) => block.f16(0).mul(block.trailer.f32(0)),
  offset: (block) => block.f32(0),
  groups: { elements: 16, multiplier: (block, group) => block.byte(group), offsetMultiplier: (block) => block.byte(0) },
};
is<b.WeightMatrix>(stored, { type: format, extents: [1, 1], data: some<Uint8Array>(), name: "mine" });
const placed = {
  target: some<Target>(),
  threads: 1,
  relaxedSimd: false,
  dsp: "v75",
  corner: "turbo",
  vectorFloats: true,
} as const;
const layer: b.Layer = await b.linear(stored, { ...placed, log: store });
const values = some<Float32Array>();
is<Float32Array>(
  layer.run(values),
  layer.run(values, { into: values }),
  await layer.runAsync(values),
  await b.dequantize(stored, placed),
);
is<{ inputs: number; outputs: number; profile: b.Kernel["profile"]; notes: readonly Note[]; dispose(): void }>(layer);
is<{ output: b.Func<"f32">; schedule: b.Schedule }>(
  b.linearPipeline("Q4_0"),
  b.linearPipeline(format, { tokens: 1, ternary: true, target: some<"wasm" | "hexagon" | "c">(), relaxedSimd: true }),
);
is<{ output: b.Func<"i32">; schedule: b.Schedule }>(b.binaryPipeline(), b.binaryPipeline({ target: "hexagon" }));
const bits: b.BinaryMatrix = { bits: 1, rows: 1, data: some<Uint32Array>() };
const binary: b.BinaryLayer = await b.binaryLinear(bits, placed);
is<{ run(signs: Uint32Array): Int32Array; profile: b.Kernel["profile"]; dispose(): void }>(binary);
const index: b.NearestIndex = await b.nearest(bits, placed);
const found: b.Neighbours = index.search(bits.data, 2);
is<{ k: number; indices: Int32Array; distances: Int32Array }>(found, index.search(bits.data));
index.dispose();

// The kernel library.
const matrix = { data: some<Float32Array>(), extents: [1, 1] };
type Matrix = typeof matrix;
const window = { size: 3, stride: 1, padding: 1 };
is<kernels.Method<Matrix, "f32">>(
  kernels.xnorConvolution({ size: 3, padding: 1 }),
  kernels.armInterleaved({ format: some<"Q4_0" | "IQ4_NL">() }),
  kernels.armCodebooks({ bits: some<2 | 3 | 4>() }),
  kernels.deepGemm({ entries: some<16 | 65536>(), weightLevels: [0], inputLevels: [0] }),
  kernels.bitnet({ format: some<"I2_S" | "TL1" | "TL2">() }),
  kernels.vecLut({ trits: some<4 | 5>() }),
  kernels.ulpPack({ weightBits: 2, inputBits: 2, scheme: some<"P1" | "P2">(), depth: 2 }),
  kernels.abqLlm({ weightBits: 2, inputBits: 8 }),
  kernels.codeGemm({ books: 1, vectorSize: 4, groupSize: 128 }),
  kernels.nuQmm({ bits: 3, groupSize: 128, depth: some<4 | 8>(), refinements: 4 }),
  kernels.tMac({ bits: 2, groupSize: 128, fastAggregation: true }),
);
is<kernels.Method<Matrix, "i32">>(
  kernels.bitFlow({ ...window, border: some<-1 | 0>() }),
  kernels.bitFlowDense(),
  kernels.madVersusLut({ levels: some<2 | 3>(), depth: 2, mirror: true }),
);
is<kernels.Method<void, "u32">>(kernels.bitFlowPool({ size: 2, stride: 2 }));
kernels.anyPrecision({ leastBits: 3, mostBits: 8 }).pack({ ...matrix, sensitivity: matrix.data });
kernels
  .phoneBit({ ...window, border: 0, pixelChannels: 3 })
  .pack({ ...matrix, mean: [0], variance: [1], gamma: [1], beta: [0], bias: [0], epsilon: 1 });
kernels.bitGnnDense({ precisions: "FBF" }).pack(matrix);
kernels
  .bitGnnSparse({ precisions: "BBB" })
  .pack({ neighbours: [[0]], features: 1, sourceScales: matrix.data, targetScales: matrix.data });
kernels
  .bitGnn({ layer: some<"gcn" | "sage" | "saint">(), dense: "FBB", sparse: "BBF" })
  .pack({ neighbours: [[0]], weights: matrix, ownWeights: matrix });
is<kernels.NpuMethod<Matrix, "f32">>(
  kernels.tMan({ bits: 2, phase: some<"decode" | "prefill">(), tiles: some<1 | 2 | 4>(), pipelined: true }),
  kernels.tileGroups({ groups: some<"tiles" | "rows">() }),
  kernels.sgemm(),
);
is<kernels.NpuMethod<void, "f16">>(
  kernels.flashAttention({ headSize: 64 }),
  kernels.gatherSoftmax({ exponential: some<"gather" | "polynomial">() }),
);
is<kernels.NpuMethod<void>>(kernels.saxpy(), kernels.sobel(), kernels.vtcmHistogram());
is<kernels.NpuMethod<Uint16Array, "u16">>(kernels.tableGather({ bits: 12 }));
is<kernels.NpuMethod<{ space: number; range: number }, "u8">>(kernels.bilateral({ copies: 16 }));
is<b.CompileOptions>(kernels.sobel().options);
is<{ tiles: number; seconds: number }>(
  await kernels.tManTiling({ bits: 1, inputs: 1, outputs: 1, promptTokens: 1, decodedTokens: 1 }),
);
is<b.Tensor<"u32">>(kernels.packSigns(matrix));
takes<kernels.PrepareOptions, Compiling & { tokens: number }>();
const method = kernels.tMac();
is<[b.Func<"f32">, b.Schedule, b.Schedule, Numbers]>([
  method.output,
  method.schedule(),
  method.schedule("hexagon", 8),
  method.extents({ input: matrix }),
]);
const own: kernels.Method<Matrix, "u8"> = {
  output: f,
  schedule: () => schedule,
  pack: (weights) => ({ weights }),
  extents: () => [1],
};
const prepared: kernels.Prepared<"u8"> = await kernels.prepare(own, own.pack(matrix), some<kernels.PrepareOptions>());
is<b.Tensor<"u8">>(prepared.run(matrix), prepared.run(matrix, { bits: 3 }));
is<{ notes: readonly Note[]; profile: b.Kernel["profile"]; dispose(): void }>(
  prepared,
  await kernels.prepare(method, {}),
);

// Models.
takes<llama.LlamaOptions, { threads: number; relaxedSimd: boolean; onProgress(progress: llama.Progress): void }>();
takes<llama.GenerateOptions, Record<"tokens" | "temperature" | "topK" | "seed", number>>();
is<{ loaded: number; total: number }>(some<llama.Progress>());
is<llama.Prompt>("text", [1]);
const model: llama.Llama = await llama.loadLlama(some<b.GgufSource | b.GgufSource[]>(), some<llama.LlamaOptions>());
const generation: llama.Generation = model.generate(some<llama.Prompt>(), some<llama.GenerateOptions>());
for await (const piece of model.generate("text")) is<llama.Piece & { token: number; text: string }>(piece);
const statistics: llama.Statistics = generation.statistics;
is<Record<"promptTokens" | "tokens" | "promptTokensPerSecond" | "tokensPerSecond", number>>(statistics);
is<string | undefined>(statistics.stop, model.detokenize([1]));
is<[number, Float32Array, number[]]>([model.context, model.logits("text"), model.tokenize("text")]);
model.dispose();
