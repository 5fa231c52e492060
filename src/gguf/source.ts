import { InputError, quoted } from "../../ir/errors.ts";

/** Bytes that can be read at any offset, without holding them all. */
export interface ByteSource {
  /** What messages call it. */
  readonly label: string;
  readonly size: number;
  /**
   * Fills `into` with the bytes from `offset` on, which must lie within `size`. A slow source tells `onArrival` how
   * many have come so far.
   */
  read(offset: number, into: Uint8Array, onArrival?: (bytes: number) => void): Promise<void>;
  /** The file's name and a way to open others beside it, for a source that has a folder. */
  readonly place?: { readonly fileName: string; sibling(fileName: string): Promise<ByteSource> };
}

/** An error about one file. `fault` continues a sentence that starts with the file's name. */
export function fileError(source: Pick<ByteSource, "label">, code: string, fault: string): InputError {
  return new InputError(code, `${source.label} ${fault}`);
}

export function changedError(source: Pick<ByteSource, "label">): InputError {
  return fileError(source, "file-changed", "has changed since it was opened. Open it again.");
}

export function bytesSource(bytes: Uint8Array, label: string): ByteSource {
  const size = bytes.length;
  return {
    label,
    size,
    async read(offset, into) {
      // A buffer that has been transferred reads as empty.
      if (bytes.length !== size) throw changedError({ label });
      into.set(bytes.subarray(offset, offset + into.length));
    },
  };
}

/** Bounds the temporary copy that reading a Blob makes. */
const blobStepBytes = 2 ** 26;

export function blobSource(blob: Blob, unnamedLabel: string): ByteSource {
  const label = "name" in blob && typeof blob.name === "string" ? quoted(blob.name) : unnamedLabel;
  return {
    label,
    size: blob.size,
    async read(offset, into) {
      for (let done = 0; done < into.length; done += blobStepBytes) {
        const step = blob.slice(offset + done, offset + Math.min(done + blobStepBytes, into.length));
        const buffer = await step.arrayBuffer().catch((cause: Error) => {
          throw new InputError("file-unreadable", `${label} cannot be read: ${cause.message}`, { cause });
        });
        into.set(new Uint8Array(buffer), done);
      }
    },
  };
}
