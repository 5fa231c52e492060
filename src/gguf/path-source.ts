import { InputError, quoted } from "../../ir/errors.ts";
import { builtIn } from "../runtime/node.ts";
import { reasonOf } from "../support/describe.ts";
import { withoutSecrets } from "./secrets.ts";
import { type ByteSource, changedError, fileError } from "./source.ts";

/** Node refuses a single read of 2 GiB or more. */
const stepBytes = 2 ** 30;

/** A mistyped URL is taken for a path, and Node's errors quote the path, so those of such a path are left out. */
function explain(label: string, cause: unknown, holdsSecrets: boolean): InputError {
  if (cause instanceof InputError) return cause;
  const { code, message } = cause as NodeJS.ErrnoException;
  const [reason, options] = holdsSecrets ? [code, undefined] : [message, { cause }];
  return code === "ENOENT"
    ? new InputError("file-not-found", `${label} does not exist.`, options)
    : new InputError("file-unreadable", `${label} cannot be read: ${reason}`, options);
}

function pathOf(url: URL, urls: typeof import("node:url")): string {
  try {
    return urls.fileURLToPath(url);
  } catch (error) {
    throw new InputError("bad-source", `${quoted(withoutSecrets(url.href))} names no path: ${reasonOf(error)}`);
  }
}

/** The file is opened for each read, so a model that is never disposed of holds no descriptor. */
export async function pathSource(location: string | URL): Promise<ByteSource> {
  const [fs, paths, urls] = await Promise.all([
    builtIn<typeof import("node:fs/promises")>("fs/promises"),
    builtIn<typeof import("node:path")>("path"),
    builtIn<typeof import("node:url")>("url"),
  ]);
  const given = typeof location === "string" ? location : pathOf(location, urls);
  const path = paths.resolve(given);
  const shown = withoutSecrets(given);
  const label = quoted(shown);
  const fail = (cause: unknown): never => {
    throw explain(label, cause, shown !== given);
  };

  const opened = await fs.stat(path).catch(fail);
  if (!opened.isFile()) {
    const kind = opened.isDirectory() ? "a folder" : "a pipe or device";
    throw fileError({ label }, "file-unreadable", `is ${kind}, not a GGUF file.`);
  }

  async function read(offset: number, into: Uint8Array): Promise<void> {
    const file = await fs.open(path);
    try {
      for (let done = 0; done < into.length; ) {
        const step = into.subarray(done, done + stepBytes);
        const { bytesRead } = await file.read(step, 0, step.length, offset + done);
        if (bytesRead === 0) throw changedError({ label });
        done += bytesRead;
      }
      // Afterwards, so that a write during the read is seen too. A copy can keep the time, but not the inode.
      const now = await file.stat();
      if (now.size !== opened.size || now.mtimeMs !== opened.mtimeMs || now.ino !== opened.ino)
        throw changedError({ label });
    } finally {
      await file.close();
    }
  }

  return {
    label,
    size: opened.size,
    read: (offset, into) => read(offset, into).catch(fail),
    place: {
      fileName: paths.basename(path),
      sibling: (fileName) => pathSource(paths.join(paths.dirname(path), fileName)),
    },
  };
}
