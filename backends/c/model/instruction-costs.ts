/** What a C compiler makes of each value, as far as the cost model needs to know. The figures are those of x86. */
import { bitsOf, isSigned } from "../../../ir/types.ts";
import { isValue } from "../../vector/code/graph.ts";
import { bytesOf } from "../../vector/lanes.ts";
import type { InstructionCost } from "../../vector/model/core.ts";
import type { Processor } from "../traits.ts";
import type { Item, Value } from "../values.ts";

type Costs = readonly (readonly [RegExp, InstructionCost])[];

/** In each list, the first pattern that matches counts. These are for a processor with one instruction for a byte dot. */
const withByteDot: Costs = [
  [/^BL_(PARTIAL_DOT|DOT_(UN)?SIGNED)/, { multiply: 1, latency: 3 }],
  [/^BL_FINISH_DOT/, { vector: 1 }],
];

/** Those with 64-entry lookups also count bits in one instruction. */
const withWideLookup: Costs = [
  [/^BL_PARTIAL_COUNT/, { vector: 2 }],
  [/^BL_(POPCOUNT|FINISH_COUNT)/, { vector: 1 }],
];

/** A sum's latency is that of its last addition, since only that waits for the total so far. */
const ofVectors: Costs = [
  [/^BL_(PARTIAL|FINISH)_DOT/, { multiply: 1, vector: 1 }],
  [/^BL_DOT_(UN)?SIGNED/, { multiply: 2, vector: 7, latency: 2 }],
  [/^BL_DOT_BY_SIGNS/, { multiply: 2, vector: 3 }],
  [/^BL_REPEAT/, { shuffle: 0.5 }],
  [/^BL_DOT/, { multiply: 1, latency: 2.5 }],
  [/^BL_PARTIAL_COUNT/, { shuffle: 2, vector: 5 }],
  [/^BL_FINISH_COUNT/, { multiply: 2, vector: 1 }],
  [/^BL_POPCOUNT/, { shuffle: 2, vector: 4, latency: 4 }],
  [/^BL_(WIDE_)?LOOKUP|^BL_EXTEND/, { shuffle: 1, latency: 1.5 }],
  [/^BL_FROM_F16/, { shuffle: 1, multiply: 1, latency: 4 }],
  [/^BL_SQRT/, { multiply: 10, latency: 10 }],
  [/^BL_TRUNCATE/, { multiply: 1, vector: 4, latency: 4 }],
  [/^__builtin_convertvector/, { multiply: 1, latency: 2.5 }],
  [/^\(\$0 & \$1\) \|/, { vector: 3, latency: 2 }],
];

const ofFloats: Costs = [
  [/^\$0 \/ |^BL_SQRT/, { multiply: 7, latency: 8 }],
  [/^\$0 [-+] /, { vector: 1.5, issue: 1, latency: 2.5 }],
  [/^\$0 \* /, { multiply: 1, latency: 2.5 }],
  [/\?/, { vector: 3, latency: 2 }],
];

const ofScalars: Costs = [
  [/^\$0 \/ \$1$/, { scalar: 3, latency: 4 }],
  [/ \/ /, { scalar: 20, latency: 10 }],
  [/^\$0 \* /, { scalar: 1.5, latency: 2.5 }],
  [/^\$0 >= \$1 \?/, { scalar: 4, vector: 3, latency: 6 }],
  [/\?/, { scalar: 2 }],
  [/^\$0\[|^BL_BITS/, { shuffle: 2, latency: 3 }],
  [/^(args|frame)->/, { load: 0.6 }],
];

const firstIn = (costs: Costs, op: string): InstructionCost | undefined =>
  costs.find(([pattern]) => pattern.test(op))?.[1];

const times = (count: number, unit: "shuffle" | "vector"): InstructionCost => ({ [unit]: count, latency: count });

/** Cheap shuffles move whole words, or stay within 16 bytes. */
function shuffleCost({ op, args, type }: Value, { lookupEntries }: Processor): InstructionCost {
  const picks = (op.match(/(?<!\$)\b\d+/g) ?? []).map(Number);
  if (picks.every((pick, i) => pick === i % args[0].lanes)) return {};
  const [perWord, perBlock] = [Math.max(1, 4 / bytesOf(type)), 16 / bytesOf(type)];
  const movesWords = picks.every((pick, i) => pick === picks[i - (i % perWord)] + (i % perWord));
  const staysInBlocks = picks.every(
    (pick, i) => Math.floor((pick % args[0].lanes) / perBlock) === Math.floor(i / perBlock),
  );
  const joinsTwo = args[0] !== args[1] && picks.some((pick) => pick >= args[0].lanes);
  if (lookupEntries > 16) return times(1, "shuffle");
  return times((movesWords || staysInBlocks ? 1 : 3) * (joinsTwo ? 2 : 1), "shuffle");
}

/** x86 has no shift or multiplication of bytes, and multiplies 64-bit lanes in parts. */
function integerVectorCost({ op, type, lanes, args }: Value): InstructionCost {
  const bits = bitsOf(type);
  // A constant divisor becomes a multiplication and a shift, and only 16-bit lanes have the high half in one step.
  if (op === "$0 / $1" && bits < 64)
    return bits === 16 ? { multiply: 1, shuffle: 1, latency: 4 } : { multiply: 2, shuffle: 4, vector: 1, latency: 7 };
  if (op.includes(" / ")) return { scalar: 10 * lanes, shuffle: 2 * lanes, latency: 20 };
  if (op === "$0 * $1")
    return bits === 8 || bits === 64 ? { multiply: 3, vector: 4, latency: 6 } : { multiply: 1, latency: 3 };
  if (!/<<|>>/.test(op)) return { vector: 1 };
  if (bits < 32 && args[1]?.lanes > 1) return { shuffle: 6, vector: 4, latency: 6 };
  const needsSign = op.includes(">>") && isSigned(type) && (bits === 8 || bits === 64);
  return { shuffle: 1, vector: Number(bits === 8) + 2 * Number(needsSign), latency: bits === 8 ? 2 : 1 };
}

const loadedWhole = (value: Value): boolean =>
  value.kind === "inline" && value.args.length === 1
    ? loadedWhole(value.args[0])
    : value.kind === "load" && bytesOf(value.type) >= 4;

function vectorCost(value: Value, processor: Processor): InstructionCost {
  const { op, args, type } = value;
  if (op.startsWith("__builtin_shufflevector")) return shuffleCost(value, processor);
  if (op.startsWith("{")) return args.length > 0 ? times(args.length, "shuffle") : { load: 1 };
  // A word is spread over the lanes by its load.
  if (op.startsWith("$0 - (")) return loadedWhole(args[0]) ? { load: 0.4, issue: 0.4 } : times(2, "shuffle");
  const costs = [
    ...(processor.byteDotLimit > 127 ? withByteDot : []),
    ...(processor.lookupEntries > 16 ? withWideLookup : []),
    ...ofVectors,
  ];
  return firstIn(costs, op) ?? (type === "f32" ? (firstIn(ofFloats, op) ?? { vector: 1 }) : integerVectorCost(value));
}

function effectCost(op: string): InstructionCost {
  if (op.startsWith("BL_AT")) return { store: 1 };
  if (op.startsWith("__atomic")) return { scalar: 60 };
  return op.includes("prefetch") ? { scalar: 8, load: 1 } : { scalar: 10, load: 2, store: 4 };
}

export function instructionCost(item: Item, processor: Processor): InstructionCost {
  if (!isValue(item)) return effectCost(item.op);
  // A load often joins the instruction that uses it, and those into general registers have more ports.
  if (item.kind === "load") return { load: item.lanes > 1 || item.type === "f32" ? 1 : 0.6, issue: 0.5 };
  if (item.lanes > 1) return vectorCost(item, processor);
  return (
    firstIn(item.type === "f32" ? ofFloats : ofScalars, item.op) ??
    (item.type === "f32" ? { vector: 1 } : { scalar: 1, latency: 0.7 })
  );
}
