/** A folder of entries that any number of processes share. It never fails: whatever goes wrong is a miss. */
import { builtIn, inNode } from "../runtime/node.ts";

export interface Store {
  readonly folder: string;
  /** Whether the folder exists and another user could write to it. */
  isShared(): boolean;
  read(key: string): Promise<string | undefined>;
  write(key: string, text: string): Promise<void>;
}

/** Code that runs without a sandbox is `"private"`: it is kept and read only where no other user can write. */
export type Access = "any" | "private";

/** Entries fall into 16 groups by their first digit, and each write trims only its own group. */
export const storeBytes = 128 * 2 ** 20;
const groupBytes = storeBytes / 16;
/** What a small file takes on disk, roughly. */
const leastFileBytes = 4096;

/** The folders whose code decides what is generated, from this file. */
const compilerFolders = ["../../ir", "../../schedules", "../../backends", "../runtime", "../targets", "../cache"];

export async function nodeModules() {
  const [fs, path, os, crypto, url] = await Promise.all([
    builtIn<typeof import("node:fs")>("fs"),
    builtIn<typeof import("node:path")>("path"),
    builtIn<typeof import("node:os")>("os"),
    builtIn<typeof import("node:crypto")>("crypto"),
    builtIn<typeof import("node:url")>("url"),
  ]);
  return { fs, path, os, crypto, url };
}

type Node = Awaited<ReturnType<typeof nodeModules>>;

/** Stands for the compiler's version, and changes with any edit too. It throws in a bundle, which then has no cache. */
function compilerDigest({ fs, path, crypto, url }: Node): string {
  const hash = crypto.createHash("sha256");
  const visit = (folder: string): void => {
    for (const name of fs.readdirSync(folder).sort()) {
      if (!name.includes(".")) visit(path.join(folder, name));
      else if (/(?<!\.d)\.[jt]s$/.test(name)) hash.update(name).update(fs.readFileSync(path.join(folder, name)));
    }
  };
  const here = path.dirname(url.fileURLToPath(import.meta.url));
  for (const folder of compilerFolders) visit(path.join(here, folder));
  return hash.digest("hex");
}

/** Where the system keeps a user's caches. It throws if there is no such place, as when `HOME` is empty. */
export function userCacheFolder({ os, path }: Pick<Node, "os" | "path">): string {
  const { XDG_CACHE_HOME: chosen, LOCALAPPDATA: windows } = process.env;
  if (chosen && path.isAbsolute(chosen)) return path.join(chosen, "bitloom");
  if (process.platform === "win32" && windows && path.isAbsolute(windows)) return path.join(windows, "bitloom");
  const home = os.homedir();
  if (!path.isAbsolute(home)) throw new Error("The user has no home folder.");
  return path.join(home, process.platform === "darwin" ? "Library/Caches" : ".cache", "bitloom");
}

/** Removes the entries that were used longest ago. The folder may be the user's, so no other file is touched. */
function trim({ fs, path }: Node, folder: string, digit: string): void {
  const files = fs
    .readdirSync(folder)
    .filter((name) => name[0] === digit && /^[0-9a-f]{64}\.kernel(\.[0-9a-f-]{36})?$/.test(name))
    .map((name) => path.join(folder, name))
    .map((file) => ({ file, stats: fs.statSync(file, { throwIfNoEntry: false }) }))
    .sort((a, b) => (b.stats?.mtimeMs ?? 0) - (a.stats?.mtimeMs ?? 0));
  let bytes = 0;
  for (const { file, stats } of files) {
    bytes += Math.max(stats?.size ?? 0, leastFileBytes);
    if (bytes > groupBytes) fs.rmSync(file, { force: true });
  }
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

const isPrivate = ({ uid, mode }: { readonly uid: number; readonly mode: number }): boolean =>
  uid === process.getuid?.() && (mode & 0o022) === 0;

/** The file is examined once it is open, so that it cannot be swapped in between. */
function readPrivate({ fs }: Node, file: string): string | undefined {
  const handle = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
  try {
    return isPrivate(fs.fstatSync(handle)) ? fs.readFileSync(handle, "utf8") : undefined;
  } finally {
    fs.closeSync(handle);
  }
}

function storeIn(node: Node, folder: string, compiler: string, access: Access): Store {
  const { fs, path, crypto } = node;
  const isShared = (): boolean => attempt(() => !isPrivate(fs.statSync(folder))) ?? false;
  const contentOf = (file: string): string | undefined =>
    access === "any" ? fs.readFileSync(file, "utf8") : isShared() ? undefined : readPrivate(node, file);
  const digest = (first: string, second: string): string =>
    crypto.createHash("sha256").update(first).update(second).digest("hex");
  const fileOf = (name: string): string => path.join(folder, `${name}.kernel`);
  // The seal covers the name too, so a damaged entry and a misplaced one are both noticed.
  const sealed = (name: string, text: string): string => `bitloom kernel 1 ${digest(name, text)}\n${text}`;
  return {
    folder,
    isShared,
    async read(key) {
      const name = digest(compiler, key);
      const found = attempt(() => contentOf(fileOf(name))) ?? "";
      const text = found.slice(found.indexOf("\n") + 1);
      if (found !== sealed(name, text)) return undefined;
      attempt(() => fs.utimesSync(fileOf(name), new Date(), new Date()));
      return text;
    },
    async write(key, text) {
      if (access === "private" && isShared()) return;
      const name = digest(compiler, key);
      const unfinished = `${fileOf(name)}.${crypto.randomUUID()}`;
      attempt(() => {
        fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
        fs.writeFileSync(unfinished, sealed(name, text), { mode: access === "private" ? 0o600 : 0o666 });
        fs.renameSync(unfinished, fileOf(name));
        trim(node, folder, name[0]);
      });
      attempt(() => fs.rmSync(unfinished, { force: true }));
    },
  };
}

let found: Promise<{ readonly node: Node; readonly compiler: string } | undefined> | undefined;

/** `cache` is the option of that name. Undefined where there is to be no cache or can be none, as in a browser. */
export async function openStore(cache: string | boolean = true, access: Access = "any"): Promise<Store | undefined> {
  if (!inNode || cache === false) return undefined;
  const folder = cache === true ? undefined : cache;
  found ??= nodeModules()
    .then((node) => ({ node, compiler: compilerDigest(node) }))
    .catch(() => undefined);
  const ready = await found;
  return (
    ready &&
    attempt(() =>
      storeIn(
        ready.node,
        folder ?? ready.node.path.join(userCacheFolder(ready.node), "kernels"),
        ready.compiler,
        access,
      ),
    )
  );
}
