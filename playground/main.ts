import { Editor } from "./editor.ts";
import { examples } from "./examples.ts";
import type { Reply, Request, Target } from "./messages.ts";
import { connectTabs, find, showListing, showMeasured, showPredicted } from "./results.ts";
import { Session } from "./session.ts";

const typingPauseMilliseconds = 600;

const [example, target] = [find<HTMLSelectElement>("#example"), find<HTMLSelectElement>("#target")];
const [status, results] = [find("#status"), find("#results")];
const editors = {
  algorithm: new Editor(find("#algorithm"), runSoon),
  schedule: new Editor(find("#schedule"), runSoon),
};
const session = new Session(receive);
let pause: ReturnType<typeof setTimeout> | undefined;

function start(action: Request["action"]): void {
  clearTimeout(pause);
  status.textContent = action === "tune" ? "Tuning…" : "Compiling…";
  results.classList.add("stale");
  const runs = !target.selectedOptions[0].hasAttribute("data-listing-only");
  find<HTMLButtonElement>("#tune").disabled = !runs;
  session.ask({
    action,
    target: target.value as Target,
    runs,
    algorithm: editors.algorithm.text,
    schedule: editors.schedule.text,
  });
}

function runSoon(): void {
  clearTimeout(pause);
  // A run that is under way speaks of the old text, and a tuned schedule would replace what is being typed.
  session.abandon();
  status.textContent = "Editing…";
  pause = setTimeout(() => start("run"), typingPauseMilliseconds);
}

function receive(reply: Reply): void {
  switch (reply.kind) {
    case "status":
      status.textContent = reply.text;
      break;
    case "listing":
      results.classList.remove("stale");
      find("#measured h2").textContent = reply.modelled ? "Modelled" : "Measured";
      showListing(reply);
      showPredicted(undefined);
      showMeasured(undefined, "", []);
      break;
    case "predicted":
      showPredicted(reply.prediction, reply.remark);
      break;
    case "measured":
      showMeasured(reply.seconds, reply.remark, reply.notes);
      break;
    case "tuned":
      editors.schedule.text = reply.schedule;
      start("run");
      break;
    case "done":
      for (const [pane, editor] of Object.entries(editors))
        editor.show(reply.fault?.pane === pane ? reply.fault : undefined);
      status.textContent = reply.fault ? `An error in the ${reply.fault.pane}` : "Ready";
  }
}

function openExample(): void {
  const { algorithm, schedule } = examples[example.value];
  editors.algorithm.text = algorithm;
  editors.schedule.text = schedule;
  start("run");
}

example.append(...Object.keys(examples).map((name) => new Option(name)));
example.addEventListener("change", openExample);
target.addEventListener("change", () => start("run"));
find("#run").addEventListener("click", () => start("run"));
find("#tune").addEventListener("click", () => start("tune"));
addEventListener(
  "keydown",
  (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    // The editor would take it for a new line.
    event.stopPropagation();
    start("run");
  },
  { capture: true },
);
connectTabs();
openExample();
