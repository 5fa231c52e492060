/** Where the work queue's `i32`s lie. Those that threads write at the same time have a cache line each. */
export const queue = {
  turn: 128,
  claimed: 256,
  busy: 384,
  /** The host sets these two: how many threads there are, and whether the helpers should return. */
  threads: 512,
  stop: 516,
  task: 520,
  begin: 524,
  count: 528,
  chunk: 532,
  frame: 1024,
} as const;
