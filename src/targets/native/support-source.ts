/**
 * The C that all native kernels share: the pool of threads, and the care of pages.
 *
 * The pool works as the wasm one does. A leader (the calling thread, or the one behind `runAsync`) posts a loop in its own
 * lane, cut into one share for each thread. Each thread takes shrinking chunks of its own share, and then of the others.
 * A helper marks itself busy before it looks at a lane, and the leader waits only for busy helpers.
 */

import { hookTypes } from "../../../backends/c/native-abi.ts";
import { threadLimit } from "../../runtime/threads/count.ts";
import { queueLayout } from "../../runtime/threads/work-queue.ts";

export const supportSource = `#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

${hookTypes}

enum { MOST_THREADS = ${threadLimit}, LANES = ${queueLayout.lanes}, STACK_BYTES = 8 << 20 };

/* What different threads write is kept a pair of cache lines apart. */
#define APART _Alignas(128)

typedef struct {
  /* 0 unless a loop is open. Then it is the loop's serial number times 256, plus its count of shares. */
  APART _Atomic uint64_t turn;
  bitloom_task *task;
  void *context;
  uint64_t serial;
  APART _Atomic int leader_asleep;
  struct { APART _Atomic int32_t next; int32_t end; } shares[MOST_THREADS];
} lane_t;

typedef struct {
  APART lane_t *_Atomic busy;
  APART _Atomic int asleep;
  pthread_mutex_t lock;
  pthread_cond_t woken;
  pthread_t thread;
  int spins;
} helper_t;

static lane_t lanes[LANES];
/* By thread number, so the first is not used. */
static helper_t helpers[MOST_THREADS];
static _Atomic int32_t started = 1;
static _Atomic int stopping;
static pthread_mutex_t leaders_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t helper_done = PTHREAD_COND_INITIALIZER;

typedef struct { uint32_t spins; double deadline; } patience_t;

/* Spins once, and says whether the milliseconds have yet to pass. */
static int spin(patience_t *patience, double milliseconds) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ volatile("isb");
#endif
  if (++patience->spins % 128) return 1;
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  const double now = time.tv_sec * 1e3 + time.tv_nsec * 1e-6;
  if (patience->spins == 128) patience->deadline = now + milliseconds;
  return now < patience->deadline;
}

static void work(lane_t *lane, int32_t thread, int32_t shares) {
  for (int32_t visited = 0; visited < shares; visited++) {
    const int32_t share = (thread + visited) % shares, end = lane->shares[share].end;
    _Atomic int32_t *const cursor = &lane->shares[share].next;
    for (int32_t next = *cursor; next < end; next = *cursor) {
      const int32_t stop = (int32_t)(next + ((int64_t)end - next + 3) / 4);
      if (atomic_compare_exchange_strong(cursor, &next, stop)) lane->task(lane->context, next, stop, thread);
    }
  }
}

/* The lane with an open loop that this helper has a share in and has not yet joined, or -1. */
static int wanting(int32_t thread, const uint64_t *joined) {
  for (int i = 0; i < LANES; i++) {
    const uint64_t turn = lanes[i].turn;
    if (turn != joined[i] && thread < (int32_t)(turn % 256)) return i;
  }
  return -1;
}

static uint64_t join(lane_t *lane, int32_t thread) {
  helpers[thread].busy = lane;
  const uint64_t turn = lane->turn;
  if (thread < (int32_t)(turn % 256)) work(lane, thread, turn % 256);
  helpers[thread].busy = 0;
  if (lane->leader_asleep) {
    pthread_mutex_lock(&leaders_lock);
    pthread_cond_broadcast(&helper_done);
    pthread_mutex_unlock(&leaders_lock);
  }
  return turn;
}

static void *help(void *given) {
  helper_t *const self = given;
  const int32_t thread = (int32_t)(self - helpers);
  uint64_t joined[LANES] = {0};
  for (patience_t patience = {0}; !stopping;) {
    const int lane = wanting(thread, joined);
    if (lane >= 0) joined[lane] = join(lanes + lane, thread);
    else if (self->spins && spin(&patience, ${queueLayout.helperSpin})) continue;
    else {
      pthread_mutex_lock(&self->lock);
      self->asleep = 1;
      while (self->asleep && !stopping && wanting(thread, joined) < 0) pthread_cond_wait(&self->woken, &self->lock);
      self->asleep = 0;
      pthread_mutex_unlock(&self->lock);
    }
    patience = (patience_t){0};
  }
  return 0;
}

static void wake(helper_t *helper) {
  if (!helper->asleep) return;
  pthread_mutex_lock(&helper->lock);
  helper->asleep = 0;
  pthread_mutex_unlock(&helper->lock);
  pthread_cond_signal(&helper->woken);
}

static void await_helper(lane_t *lane, helper_t *helper) {
  for (patience_t patience = {0}; helper->busy == lane;) {
    if (spin(&patience, ${queueLayout.leaderSpin})) continue;
    pthread_mutex_lock(&leaders_lock);
    lane->leader_asleep = 1;
    while (helper->busy == lane) pthread_cond_wait(&helper_done, &leaders_lock);
    lane->leader_asleep = 0;
    pthread_mutex_unlock(&leaders_lock);
  }
}

void bitloom_parallel(void *given, bitloom_task *task, void *context, int32_t begin, int32_t end, int32_t threads) {
  lane_t *const lane = given;
  const int64_t count = (int64_t)end - begin;
  int32_t shares = started;
  if (threads < shares) shares = threads;
  if (count < shares) shares = (int32_t)count;
  lane->task = task;
  lane->context = context;
  for (int32_t i = 0; i < shares; i++) {
    const int32_t first = (int32_t)(begin + (count * i + shares - 1) / shares);
    atomic_store_explicit(&lane->shares[i].next, first, memory_order_relaxed);
    lane->shares[i].end = (int32_t)(begin + (count * (i + 1) + shares - 1) / shares);
  }
  lane->turn = ++lane->serial * 256 + shares;
  for (int32_t i = 1; i < shares; i++) wake(helpers + i);
  work(lane, 0, shares);
  lane->turn = 0;
  for (int32_t i = 1; i < shares; i++) await_helper(lane, helpers + i);
}

void *bitloom_lane(int32_t lane) { return lanes + lane; }

/* Signals are the host's to handle, on its own threads. */
static int start_thread(pthread_t *thread, void *(*main)(void *), void *argument) {
  pthread_attr_t attributes;
  sigset_t all, before;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int error = pthread_create(thread, &attributes, main, argument);
  pthread_sigmask(SIG_SETMASK, &before, 0);
  pthread_attr_destroy(&attributes);
  return error;
}

/* Starts helpers until so many threads can share a loop, and says how many can. Only one thread calls it. */
int32_t bitloom_start(int32_t threads, int32_t cores) {
  for (; started < threads; started++) {
    helper_t *const helper = helpers + started;
    /* A helper without a core of its own would spin at the expense of a thread with work. */
    helper->spins = started < cores;
    pthread_mutex_init(&helper->lock, 0);
    pthread_cond_init(&helper->woken, 0);
    if (start_thread(&helper->thread, help, helper)) break;
  }
  return started;
}

/* The library is unloaded when the worker thread that loaded it ends, and no helper may outlive its code. */
__attribute__((destructor)) static void stop(void) {
  stopping = 1;
  for (int32_t i = 1; i < started; i++) wake(helpers + i);
  for (int32_t i = 1; i < started; i++) pthread_join(helpers[i].thread, 0);
}

typedef struct { int32_t (*run)(void *); void *frame; int32_t status; } call_t;

static void *make_call(void *given) {
  call_t *const call = given;
  call->status = call->run(call->frame);
  return 0;
}

/* Runs a kernel on a thread of its own, since an asynchronous call comes with a small stack. -1 if there can be none. */
int32_t bitloom_run_apart(int32_t (*run)(void *), void *frame) {
  call_t call = { run, frame, -1 };
  pthread_t thread;
  if (!start_thread(&thread, make_call, &call)) pthread_join(thread, 0);
  return call.status;
}

static void advise(uintptr_t start, uint64_t bytes, int advice) {
  const uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
  const uintptr_t first = (start + page - 1) / page * page, end = (start + bytes) / page * page;
  if (first < end) madvise((void *)first, end - first, advice);
}

/* Weights are read from end to end, which with small pages misses the TLB every 4 KiB. */
void bitloom_prefer_large_pages(uintptr_t start, uint64_t bytes) {
#ifdef MADV_HUGEPAGE
  advise(start, bytes, MADV_HUGEPAGE);
#endif
}

void bitloom_return_pages(uintptr_t start, uint64_t bytes) {
#ifdef __linux__
  advise(start, bytes, MADV_DONTNEED);
#else
  advise(start, bytes, MADV_FREE);
#endif
}
`;
