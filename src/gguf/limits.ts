/** What a header may ask for. In a file of many gigabytes, a damaged count can fit the file and not fit memory. */
export const ggufLimits = {
  headerBytes: 2 ** 28,
  metadataKeys: 2 ** 20,
  /** Elements of all the metadata's arrays together. A large vocabulary has about a million. */
  arrayElements: 2 ** 25,
  arrayDepth: 16,
  tensors: 2 ** 20,
  rank: 8,
  parts: 99_999,
} as const;

/** How long a download is persisted with. Times are in milliseconds. */
export const downloadLimits = {
  /** A connection that brings nothing for this long is given up. */
  stall: 30_000,
  /** Tries in a row that bring no new bytes. */
  tries: 6,
  /** Before the second try. Each later wait is twice the one before. */
  firstWait: 250,
  /** Bounds what a server asks for in Retry-After. */
  longestWait: 30_000,
  redirects: 20,
} as const;
