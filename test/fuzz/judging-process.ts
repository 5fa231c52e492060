/** The child of `isolated.ts`. It answers each list of sources with their outcomes, on the target that it was started for. */
import { judgeOn, type TargetName, targets } from "./trial.ts";

const judge = judgeOn(targets[process.argv[2] as TargetName]);

process.on("message", async (sources: string[]) => process.send?.(await judge(sources)));
process.on("disconnect", () => process.exit());
