/** Parallel loops in C: through the caller's hook if there is one, else OpenMP if it is on, else on the calling thread. */
import type { OptionalField } from "../abi/struct.ts";

export const mostThreads = 4096;

export const threadFields: readonly OptionalField[] = [
  {
    name: "threads",
    type: "u32",
    meaning: "how many share a parallel loop; by default 1, or with OpenMP all of its own",
  },
  {
    name: "parallel",
    type: "pointer",
    declaration: "bitloom_parallel *parallel",
    meaning: `runs parallel loops in place of OpenMP, if \`threads\` is from 2 to ${mostThreads}`,
  },
  { name: "pool", type: "pointer", meaning: "passed to `parallel`" },
];

export const hookDeclaration = `#ifndef BITLOOM_PARALLEL_DEFINED
#define BITLOOM_PARALLEL_DEFINED
typedef void bitloom_task(void *context, int32_t begin, int32_t end, int32_t worker);
/*
 * Calls \`task\` on ranges that cover [begin, end) once, and returns when all are done. Each call's \`worker\` is below
 * \`threads\`, and two calls that run at once never share one.
 */
typedef void bitloom_parallel(void *pool, bitloom_task *task, void *context, int32_t begin, int32_t end);
#endif`;

/** `depth` is the most loops that lie around a parallel one. */
export const taskFrame = (name: string, depth: number): string => `typedef struct {
  const ${name}_args *args;
  int32_t threads;
  int64_t outer[${depth}];
} bl_${name}_frame;`;

export const threadSupport = (name: string, depth: number): string => `#ifdef _OPENMP
int omp_get_max_threads(void);
int omp_get_thread_num(void);
#endif

${taskFrame(name, depth)}

static int32_t bl_${name}_threads(const ${name}_args *args) {
  uint32_t threads = args->threads;
#ifdef _OPENMP
  if (threads == 0 && !args->parallel) threads = (uint32_t)omp_get_max_threads();
#endif
  return threads < 1 ? 1 : threads > ${mostThreads} ? ${mostThreads} : (int32_t)threads;
}

static void bl_${name}_parallel(bitloom_task *task, bl_${name}_frame *frame, int32_t begin, int32_t end) {
  const int64_t count = (int64_t)end - begin;
  const int shares = frame->threads > 1 && count > 1;
  if (shares && frame->args->parallel && frame->args->threads <= ${mostThreads}) {
    frame->args->parallel(frame->args->pool, task, frame, begin, end);
    return;
  }
#ifdef _OPENMP
  if (shares) {
    const int64_t chunks = count < 32 * frame->threads ? count : 32 * frame->threads;
#pragma omp parallel for schedule(dynamic) num_threads(frame->threads)
    for (int64_t i = 0; i < chunks; i++) {
      task(frame, (int32_t)(begin + count * i / chunks), (int32_t)(begin + count * (i + 1) / chunks), omp_get_thread_num());
    }
    return;
  }
#endif
  if (count > 0) task(frame, begin, end, 0);
}`;
