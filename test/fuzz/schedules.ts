/** Random schedules. Consumers come first, so each Func is placed knowing the loops around all its uses. */
import type { Choices } from "./choices.ts";
import {
  commonLevels,
  crossesBarrier,
  type Level,
  levelsOf,
  mostScheduledWork,
  type Path,
  regionAt,
  rootLevel,
  type Site,
  siteAt,
  workAt,
} from "./levels.ts";
import { defaultLoops, Nest, risksOfFactoring, tripsOf } from "./loops.ts";
import {
  type Draft,
  type FuncModel,
  type InputModel,
  newStage,
  originalOf,
  type Read,
  rankOf,
  varNames,
} from "./model.ts";
import { lengthOf, type Needs } from "./regions.ts";
import { dares, ofComputingMore, type Risks, reckless, take } from "./risks.ts";
import type { Owner } from "./tails.ts";

/** The loops around the reads of a stage's value, and around those of its RDoms' bounds. */
interface Surroundings {
  readonly value: readonly Path[];
  readonly bounds: readonly Path[];
}

/** Whether a read is of `wanted`, directly or through other Funcs. */
const reaches = ({ source }: Read, wanted: FuncModel | InputModel): boolean =>
  source === wanted ||
  (source.kind === "func" && source.stages.some(({ reads }) => reads.some((read) => reaches(read, wanted))));

export class Scheduler {
  readonly lines: string[] = [];
  readonly risks: Risks = new Set();
  /** Whether it has a directive that can have no meaning. */
  mustBeRefused = false;
  readonly #draft: Draft;
  readonly #needs: Needs;
  readonly #copied = new Set<object>();
  readonly #outputs: readonly FuncModel[];
  /** `bool` expressions on which to specialise. */
  readonly #conditions: readonly string[];
  readonly #root: Level;
  readonly #uses = new Map<FuncModel | InputModel, Path[]>();

  constructor(draft: Draft, needs: Needs, outputs: readonly FuncModel[], conditions: readonly string[]) {
    this.#draft = draft;
    this.#needs = needs;
    this.#outputs = outputs;
    this.#conditions = conditions;
    this.#root = rootLevel(needs);
  }

  addFunc(func: FuncModel): void {
    const choices = func.scheduling;
    const isOutput = this.#outputs.includes(func);
    const copies = this.#stagedCopies(choices.part(), func);
    const placed = isOutput ? this.#atRoot(func) : this.#place(choices.part(), func);
    if (isOutput && choices.chance(0.004)) this.#misplace(func);
    if (placed && !isOutput) this.#addStorage(choices.part(), func);
    const { site, bounded } = placed ? this.#addBound(choices.part(), func, placed) : {};
    const isDirect =
      isOutput &&
      !this.#uses.has(func) &&
      func.stages.every(({ loops }) => func.vars.every((name) => loops.some((loop) => loop.name === name)));
    const sizes = isDirect ? new Map(func.vars.map((name, d) => [name, lengthOf(site?.spans[d])])) : undefined;
    for (const stage of func.stages) {
      const inlined = this.#uses.get(func) ?? [];
      const around = site ? this.#addStage({ func, stage, sizes, bounded }, site) : { value: inlined, bounds: inlined };
      for (const read of stage.reads) {
        // A copy also takes over the reads that the stage makes through inlined Funcs.
        const copied = copies.filter((copy) => reaches(read, originalOf(copy)));
        const paths = [...around.value, ...(read.isInBounds ? around.bounds : [])];
        for (const source of [read.source, ...copied])
          this.#uses.set(source, [...new Set([...(this.#uses.get(source) ?? []), ...paths])]);
      }
    }
    for (const copy of copies) this.addFunc(copy);
  }

  #say(func: Pick<FuncModel, "name">, calls: string): void {
    if (calls) this.lines.push(`s.func("${func.name}")${calls};`);
  }

  #atRoot(func: FuncModel): Site {
    return siteAt(func, [[this.#root]], this.#root);
  }

  /** An output inside its own producer. */
  #misplace(output: FuncModel): void {
    const producer = output.stages[0].reads.find(({ source }) => source.kind === "func" && source.vars.length > 0);
    if (!producer) return;
    this.#say(output, `.computeAt("${producer.source.name}", "x")`);
    this.mustBeRefused = true;
    // Naming the producer's loop stores it, which can upset the rest of the schedule first.
    take(this.risks, ["output-placement", "not-a-consumer"]);
  }

  /** Gives nothing if the Func is left to be inlined or computed as far in as it can be. */
  #place(choices: Choices, func: FuncModel): Site | undefined {
    const uses = this.#uses.get(func) ?? [[this.#root]];
    const inLoops = commonLevels(uses)
      .slice(1)
      .filter((level) => workAt(func, siteAt(func, uses, level)) <= mostScheduledWork);
    const isPure = func.stages.length === 1;
    const root = this.#atRoot(func);
    const say = (calls: string, site?: Site): Site | undefined => {
      this.#say(func, calls);
      return site;
    };
    const inside = (): Site | undefined => {
      const level = choices.of(inLoops.toReversed());
      const site = siteAt(func, uses, level);
      return say(`.computeAt(${level.text})${this.#storageLevel(choices, func, site, level)}`, site);
    };
    return choices.run([
      [isPure ? 3.5 : 2, () => undefined],
      // Loop directives alone put it at the root.
      [isPure ? 0 : 0.7, () => root],
      [2.5, () => say(".computeRoot()", root)],
      [inLoops.length > 0 ? 7 : 0, inside],
      [0.6, () => say(".precompute()", root)],
      [isPure ? 0.2 : 0, () => say(".computeInline()")],
    ]);
  }

  /** Storage further out than the computation, which is what makes a window slide. */
  #storageLevel(choices: Choices, func: FuncModel, site: Site, computed: Level): string {
    if (!choices.chance(0.5)) return "";
    const mayShare = choices.chance(5 * reckless);
    const level = choices.of(commonLevels(site.paths).filter((each) => mayShare || !crossesBarrier(site, each)));
    if (crossesBarrier(site, level)) take(this.risks, ["shared-storage", "misplaced-storage", "misplaced-producer"]);
    const stored = level === this.#root ? ".storeRoot()" : `.storeAt(${level.text})`;
    const sliding = func.vars.find((name) => computed.text.endsWith(`"${name}"`));
    if (func.vars.length === 0 || !choices.chance(sliding ? 0.3 : 0.12)) return stored;
    const variable = sliding ?? choices.of(func.vars);
    const size = choices.of([8, 4, 16, 5, 7, 3, 32, 2, 8, 16, 33, 64]);
    // The compiler may take a window to be as wide as the whole region.
    if (size < lengthOf(regionAt(func, this.#atRoot(func)).get(variable))) this.risks.add("fold-too-small");
    return `${stored}.foldStorage("${variable}", ${size})`;
  }

  #addStorage(choices: Choices, func: FuncModel): void {
    const { vars } = func;
    if (vars.length === 0) return;
    if (vars.length > 1 && choices.chance(0.25)) {
      this.#say(
        func,
        `.reorderStorage(${choices
          .shuffled(vars)
          .map((name) => `"${name}"`)
          .join(", ")})`,
      );
    }
    if (choices.chance(0.12)) this.#say(func, `.alignStorage("${choices.of(vars)}", ${choices.of([4, 3, 8, 16])})`);
    if (choices.chance(0.12))
      this.#say(func, `.blockStorage("${choices.of(vars)}", ${choices.of([4, 3, 8, 16, 2, 1])})`);
  }

  /** A bound makes the Func compute the whole of one dimension, wherever it is. */
  #addBound(choices: Choices, func: FuncModel, site: Site): { site: Site; bounded?: string } {
    const dimension = choices.below(Math.max(func.vars.length, 1));
    const span = this.#needs.get(func)?.[dimension];
    if (!span || !choices.chance(site.paths[0].length === 1 ? 0.06 : 0.02)) return { site };
    const widened = { ...site, spans: site.spans.with(dimension, span) };
    if (workAt(func, widened) > mostScheduledWork) return { site };
    const isOutput = this.#outputs.includes(func);
    const slack = isOutput ? 0 : choices.of([0, 0, 0, 1, 3]);
    if (slack > 0) take(this.risks, ofComputingMore);
    // An output's bound must be the caller's extent, though its readers and updates may need more.
    if (isOutput && (this.#uses.has(func) || func.stages.length > 1)) this.risks.add("outside-bound");
    const bounded = func.vars[dimension];
    this.#say(func, `.bound("${bounded}", ${span[0]}, ${lengthOf(span) + slack})`);
    return { site: widened, bounded };
  }

  #addStage(owner: Owner, site: Site): Surroundings {
    const { func, stage } = owner;
    const choices = stage.scheduling;
    const nest = new Nest(this.#draft, owner, defaultLoops(stage.loops, regionAt(func, site)), this.risks);
    const mostTrips = tripsOf(nest.loops) * Math.max(2, (4 * mostScheduledWork) / workAt(func, site));
    const index = func.stages.indexOf(stage);
    const selector = index > 0 ? `.update(${index - 1})` : "";
    const canFactor = stage.commutes && func.vars.length < 4 && stage.loops.some(({ reduces }) => reduces);
    const partials = choices.chance(canFactor ? 0.2 : 0) ? this.#factor(choices.part(), func, nest, site) : undefined;
    for (const directive of choices.parts(0, 5)) nest.addDirective(directive, mostTrips);
    const prefetched = stage.reads.find(({ source, at }) => source.kind === "input" && at.length > 0);
    if (prefetched && nest.plain.length > 0 && choices.chance(0.05)) {
      nest.calls += `.prefetch("${prefetched.source.name}", "${choices.of(nest.plain).name}", ${choices.between(1, 3)})`;
    }
    if (this.#conditions.length > 0 && choices.chance(0.12))
      nest.calls += nest.specialize(choices, choices.of(this.#conditions));
    this.#say(func, nest.calls && selector + nest.calls);

    const around = partials?.site ?? site;
    const vectorAt = choices.chance(0.2) ? -1 : nest.loops.toReversed().findIndex(({ style }) => style === "vector");
    const levels = levelsOf(this.#draft.funcs, func, around, partials?.name ?? func.name, nest.loops).map(
      (level, i) => ({
        ...level,
        // A producer moves with a parallel reduction, away from the other stages.
        key: nest.sharesReduction ? `${level.key} ${index}` : level.key,
        isOffered: level.isOffered && (vectorAt < 0 || i < vectorAt),
        isBarrier: level.isBarrier || (i === 0 && partials?.follows === true),
      }),
    );
    const outsideRDoms = levels.slice(0, levels.length - 1 - nest.loops.findLastIndex(({ reduces }) => reduces));
    // The merge of partial results counts them, so it reads whatever an RDom's extent reads.
    const inPlace =
      partials || nest.sharesReduction ? site.paths : site.paths.map((path) => [...path, ...outsideRDoms]);
    // A position is worked out from its RDom's bounds wherever it is read.
    const bounds = func.findsPosition ? this.#atRoot(func).paths : inPlace;
    return { value: around.paths.map((path) => [...path, ...levels]), bounds };
  }

  /** Partial results with no placement follow their producers, so no storage can count on being around them. */
  #factor(
    choices: Choices,
    func: FuncModel,
    nest: Nest,
    site: Site,
  ): { name: string; site: Site; follows?: boolean } | undefined {
    const rdom = choices.of(nest.loops.filter(({ reduces }) => reduces));
    const loop = choices.chance(0.75) ? choices.of(nest.split(choices, rdom)) : rdom;
    if (!dares(choices, this.risks, risksOfFactoring(loop), 0.3)) return undefined;
    const name = this.#draft.name("partial");
    nest.rfactor(loop, this.#draft.name("v"), name);
    if (choices.chance(0.5)) {
      nest.calls += ".computeRoot()";
      return { name, site: this.#atRoot(func) };
    }
    const variable = func.vars.at(-1);
    if (!variable || func.stages.length > 1 || !choices.chance(0.5))
      return { name, site, follows: site.paths[0].length > 1 };
    nest.calls += `.computeAt("${func.name}", "${variable}")`;
    const merging = defaultLoops(
      func.stages[0].loops.filter(({ reduces }) => !reduces),
      regionAt(func, site),
    );
    const [level] = levelsOf(this.#draft.funcs, func, site, func.name, merging);
    return {
      name,
      site: siteAt(
        func,
        site.paths.map((path) => [...path, level]),
        level,
      ),
    };
  }

  /** Makes the Func read one of its sources through a copy, which is then scheduled like any producer. */
  #stagedCopies(choices: Choices, func: FuncModel): FuncModel[] {
    const reads = func.stages.flatMap((stage) => stage.reads);
    const candidates = reads.filter(({ source, at }) => at.length === rankOf(source));
    if (func.name.startsWith("copy") || candidates.length === 0 || !choices.chance(0.1)) return [];
    const { source } = choices.of(candidates);
    // An earlier copy also took over the reads of the Funcs that its reader inlines.
    if (this.#copied.has(source)) return [];
    this.#copied.add(source);
    const name = this.#draft.name("copy");
    const vars = source.kind === "func" ? source.vars : varNames.slice(0, rankOf(source));
    const stage = newStage(choices.part(), vars);
    const copy: FuncModel = {
      ...func,
      name,
      vars,
      type: source.type,
      cost: source.kind === "func" ? source.cost : 1,
      mayReduce: false,
      original: source,
      stages: [stage],
      scheduling: choices.part(),
    };
    for (const read of reads) if (read.source === source) read.source = copy;
    stage.reads.push({ source, at: [] });
    this.lines.push(
      source.kind === "func"
        ? `s.func("${source.name}").in("${func.name}", "${name}");`
        : `s.input("${source.name}").in("${func.name}", [${vars.join(", ")}], "${name}");`,
    );
    return [copy];
  }
}
