import { expect, test } from "vitest";
import { report, runCampaign } from "./campaign.ts";

test("random pipelines under random schedules agree with the interpreter", async () => {
  const tally = await runCampaign({ seed: 1, cases: 300, target: "wasm", shrinkSeconds: () => 20 });
  expect(tally.failures.map(report).join("\n")).toBe("");
  expect(tally.cases).toBe(300);
  expect(tally.legal.agreed).toBe(tally.legal.cases);
  expect(tally.shareRun).toBeGreaterThanOrEqual(0.9);
});
