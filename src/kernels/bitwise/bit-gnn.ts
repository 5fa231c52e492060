/** BitGNN (Chen et al., 2023). Three letters give the precision of a step's features, second operand and output. */

import { Func, InputError, i32, Param, schedule } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Values } from "../method.ts";
import { badOption, checkAgreement, checkFloats, extentsOf, type Floats, oneOf, settle } from "../shared/checks.ts";
import { inGroups, meanMagnitude } from "../shared/groups.ts";
import { row, token } from "../shared/product.ts";
import { bit, checkWords, packSigns, wordsFor } from "../shared/signs.ts";
import { floatLanes } from "../shared/tiles.ts";
import { bitTiles, checkNeighbours, type Neighbours } from "./bit-tiles.ts";
import {
  binarized,
  denseStep,
  type Features,
  givenFeatures,
  type Precision,
  packedFeatures,
  sparseStep,
} from "./graph-steps.ts";

export type Precisions = `${Precision}${Precision}${Precision}`;
type DensePrecisions = Exclude<Precisions, "FFF">;
/** Floats `(feature, node)`, or signs `(word, node)`. */
type GraphMethod<Source> = Method<Source, "f32" | "u32">;

const denseRule = oneOf<DensePrecisions>("FBF", "FBB", "BBB", "BBF", "FFB", "BFB", "BFF");
const sparseRule = oneOf<Precisions>("FBF", "FBB", "BBB", "BBF", "FFB", "BFB", "BFF", "FFF");
const lettersOf = (precisions: Precisions): Precision[] => [...precisions] as Precision[];
const inputs = Param("inputs", i32);

/** `outputs` gives the number of output features. */
function methodOf<Source>(
  name: string,
  given: Precision,
  result: Features,
  pack: (source: Source) => Values,
  outputs: (values: Values) => number,
): GraphMethod<Source> {
  const isBits = result.precision === "B";
  const output = isBits ? packedFeatures(name, result) : Func(name, [row, token], result.value(row));
  return {
    output,
    pack,
    extents(values) {
      const [width, nodes] = extentsOf(values.input, '"input"', ["features", "nodes"]);
      if (given === "B") checkWords(values.inputs, width);
      else checkAgreement("features", Number(values.inputs), width);
      if (values.nodes !== undefined) checkAgreement("nodes", Number(values.nodes), nodes);
      return [isBits ? wordsFor(outputs(values)) : outputs(values), nodes];
    },
    schedule: (target) =>
      schedule((s) => {
        floatLanes(s.func(output), target, isBits ? bit : row, isBits ? undefined : 4);
        result.arrange(s, target);
      }),
  };
}

/** Dense steps that share their input, one for each name of a weight matrix. */
function denseSteps(precisions: DensePrecisions, ...names: string[]): Features[] {
  const [given, second, wanted] = lettersOf(precisions);
  const nodes = binarized("input", given, inputs, "features");
  const [first, ...others] = names.map((name) =>
    denseStep(name, nodes, binarized(name, second, inputs, "weights"), inputs, wanted),
  );
  const arrange: Features["arrange"] = (s, target) => {
    nodes.arrange(s, target, wanted === "F");
    first.arrange(s, target);
  };
  return [{ ...first, arrange }, ...others];
}

function packWeights(name: string, weights: Floats, [, second, wanted]: string): Values {
  const { inputs: count, outputs, forEach } = inGroups(weights);
  if (second === "F") return { inputs: count, [name]: { data: weights.data, extents: weights.extents } };
  const scales = { data: new Float32Array(outputs), extents: [outputs] };
  forEach((line, index) => {
    scales.data[index] = meanMagnitude(line);
  });
  return { inputs: count, [name]: packSigns(weights), ...(wanted === "F" && { [`${name}Scales`]: scales }) };
}

const outputsOf = ({ weights }: Values): number => extentsOf(weights, '"weights"', ["inputs", "outputs"])[1];

export interface Graph {
  readonly neighbours: Neighbours;
  /** For a float adjacency, an edge weighs `sourceScales[from] × targetScales[to]`. Left out, they are 1. */
  readonly sourceScales?: Float32Array;
  readonly targetScales?: Float32Array;
}

function packGraph(graph: Graph, [, adjacency]: string): Values {
  checkNeighbours(graph?.neighbours);
  const extents = [graph.neighbours.length];
  const scales = (["sourceScales", "targetScales"] as const).map((name) => {
    const tensor = { data: graph[name] ?? new Float32Array(extents[0]).fill(1), extents };
    checkFloats(tensor, `"${name}"`, ["nodes"]);
    return [name, tensor];
  });
  return { ...bitTiles(graph.neighbours), ...(adjacency === "F" && Object.fromEntries(scales)) };
}

/** BMM: features times a weight matrix `[inputs, outputs]`, both as signs. */
export function bitGnnDense(options: { readonly precisions?: DensePrecisions } = {}): GraphMethod<Floats> {
  warnOfIgnored("bitGnnDense", arguments, 1);
  const { precisions } = settle("bitGnnDense", options, { precisions: denseRule });
  const [result] = denseSteps(precisions, "weights");
  const pack = (weights: Floats): Values => packWeights("weights", weights, precisions);
  return methodOf("bitGnnDense", lettersOf(precisions)[0], result, pack, outputsOf);
}

/** BSpMM: each node sums the `features` features of its neighbours. */
export function bitGnnSparse(
  options: { readonly precisions?: Precisions } = {},
): GraphMethod<Graph & { readonly features: number }> {
  warnOfIgnored("bitGnnSparse", arguments, 1);
  const { precisions } = settle("bitGnnSparse", options, { precisions: sparseRule });
  const [given, adjacency, wanted] = lettersOf(precisions);
  const result = sparseStep(givenFeatures(given, inputs), adjacency, wanted);
  const pack = (graph: Graph & { readonly features: number }): Values => ({
    ...packGraph(graph, precisions),
    inputs: graph.features,
  });
  return methodOf("bitGnnSparse", given, result, pack, (values) => Number(values.inputs));
}

export interface BitGnnOptions {
  readonly layer?: "gcn" | "sage" | "saint";
  /** By default FBF. */
  readonly dense?: DensePrecisions;
  /** It starts with the letter that `dense` ends in. By default, the others are F, or BF for `"saint"`. */
  readonly sparse?: Precisions;
}

export interface GraphLayer {
  readonly neighbours: Neighbours;
  /** For the neighbours' features. */
  readonly weights: Floats;
  /** For a node's own features, in GraphSAGE and GraphSAINT. */
  readonly ownWeights?: Floats;
}

/** GCN adds a loop to each node and divides by the root of both degrees. GraphSAGE takes the mean. */
function adjacencyOf(layer: BitGnnOptions["layer"], given: Neighbours): Graph {
  checkNeighbours(given);
  const neighbours = given.map((others, node) => [...new Set(layer === "gcn" ? [...others, node] : others)]);
  const degreesTo = (power: number): Float32Array =>
    Float32Array.from(neighbours, ({ length }) => Math.max(length, 1) ** power);
  if (layer !== "gcn") return { neighbours, targetScales: degreesTo(-1) };
  return { neighbours, sourceScales: degreesTo(-0.5), targetScales: degreesTo(-0.5) };
}

/** A whole layer: a dense step, then a sparse one. GraphSAGE and GraphSAINT add a dense step of the node's own. */
export function bitGnn(options: BitGnnOptions = {}): GraphMethod<GraphLayer> {
  warnOfIgnored("bitGnn", arguments, 1);
  const settled = settle("bitGnn", options, {
    layer: oneOf("gcn", "sage", "saint"),
    dense: denseRule,
    sparse: sparseRule,
  });
  const { layer, dense } = settled;
  const [given, , middle] = lettersOf(dense);
  // The mean needs a float adjacency and the sum has none, and features that are added have one precision.
  const only: Precisions = `${middle}${layer === "saint" ? "B" : "F"}${layer === "gcn" ? "F" : middle}`;
  const sparse = options.sparse ?? only;
  if (layer === "gcn" ? sparse[0] !== middle : sparse !== only) {
    throw badOption(
      "bitGnn",
      "sparse",
      `${layer === "gcn" ? `${middle}..` : only} after ${dense} in "${layer}"`,
      sparse,
    );
  }
  const [projected, own] = denseSteps(dense, "weights", "ownWeights");
  const gathered = sparseStep(projected, ...(lettersOf(sparse).slice(1) as [Precision, Precision]));
  const added: Features = {
    ...gathered,
    precision: "F",
    value: (feature) => own.value(feature).add(gathered.value(feature)),
    arrange(s, target) {
      for (const step of [own, gathered]) step.arrange(s, target);
    },
  };
  const pack = (source: GraphLayer): Values => {
    const shared = {
      ...packGraph(adjacencyOf(layer, source?.neighbours), sparse),
      ...packWeights("weights", source.weights, dense),
    };
    if (layer === "gcn") return shared;
    const ownWeights = source.ownWeights as Floats;
    if (extentsOf(ownWeights, '"ownWeights"', ["inputs", "outputs"]).join() !== source.weights.extents.join()) {
      throw new InputError("wrong-extents", '"ownWeights" must have the extents of "weights".');
    }
    return { ...shared, ...packWeights("ownWeights", ownWeights, dense) };
  };
  return methodOf("bitGnn", given, layer === "gcn" ? gathered : added, pack, outputsOf);
}
