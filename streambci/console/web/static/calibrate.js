// Step 2: design a calibration, and see how it went. `cues.js` shows it.
import * as cues from "./cues.js";
import { $, onSubmit, setStatus, setText, suggestName } from "./dom.js";
import { order } from "./link.js";

const TIMES = ["fixation_s", "cue_s", "imagery_s", "rest_s"];
const fields = $("design").elements;

function design() {
  const classes = fields.classes.value.split(",").map((name) => name.trim());
  const numbers = ["trials", ...TIMES].map((name) => [name, Number(fields[name].value)]);
  return { classes: classes.filter(Boolean), ...Object.fromEntries(numbers) };
}

onSubmit($("design"), async () => {
  const details = { name: fields.recording.value.trim(), design: design(), force: fields.force.checked };
  if (await order("calibrate", details)) cues.open();
});
$("show-cues").onclick = cues.open;

export const enter = () => suggestName(fields.recording, "calibration");

function outcome({ running, error, saved, completed, total, name, warnings }) {
  if (running) return ["good", `Under way: ${completed} of ${total} trials`, warnings.join(" ")];
  if (error) return ["bad", "The calibration failed", error.replace("with --force", "under 'Timing and signal check'")];
  if (!saved) return ["idle", "Ended before the first trial", "Nothing was kept."];
  return ["good", `Recorded ${completed} of ${total} trials`, `Saved as ${name}. ${warnings.join(" ")}`];
}

export function render({ input, calibration }) {
  const planned = design();
  const trials = planned.trials * planned.classes.length;
  const minutes = Math.max(1, Math.round((trials * TIMES.reduce((sum, name) => sum + planned[name], 0)) / 60));
  setText($("estimate"), input?.live ? `${trials} trials, about ${minutes} min` : "Connect a signal first.");
  $("start-calibration").disabled = !input?.live || Boolean(calibration?.running);
  $("session").hidden = !calibration;
  if (!calibration) return;
  if (calibration.name === `${fields.recording.value}.xdf`) enter();
  const [tone, headline, note] = outcome(calibration);
  setStatus($("session-state"), tone, headline);
  setText($("session-note"), note);
  $("show-cues").hidden = !calibration.running;
  $("to-train").hidden = !calibration.saved;
}
