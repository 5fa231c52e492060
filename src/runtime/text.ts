/** Text files, as editors and shells save them. */

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** PowerShell's `>` saves UTF-16. Without a byte order mark it shows by a zero, since our files start in ASCII. */
export function encodingOf([first, second]: Uint8Array): Encoding {
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return "utf-16be";
  return (first === 0xff && second === 0xfe) || (first > 0 && second === 0) ? "utf-16le" : "utf-8";
}

/** It throws if the bytes are not valid in the encoding that they seem to have. */
export const decodeText = (bytes: Uint8Array): string =>
  new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
