// Step 3: train, and say how good the model is.
import { $, chosen, html, onSubmit, percent, rebuild, setOptions, setStatus, setText, suggestName } from "./dom.js";
import { complain, order } from "./link.js";
import { track } from "./meter.js";

const TONES = { good: "good", weak: "warn", chance: "bad" };
const fields = $("recipe").elements;
let offered = null; // the last calibration that was ticked for the user

onSubmit($("recipe"), async () => {
  const recordings = chosen($("recordings"));
  if (!recordings.length) return complain("Tick at least one recording.");
  const [decoder] = chosen($("decoders"));
  await order("train", { name: fields.model.value.trim(), recordings, decoder, events: fields.events.value });
});
$("cancel").onclick = () => order("cancel");

export const enter = () => suggestName(fields.model, "me");

export function offer({ recordings, decoders, folders }, { calibration }) {
  const when = (time) => new Date(1000 * time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const detail = ({ bytes, modified }) => `${when(modified)}, ${(bytes / 1e6).toFixed(1)} MB`;
  const latest = calibration?.saved ? calibration.name : offered;
  const options = recordings.map((one) => ({ value: one.name, detail: detail(one) }));
  setOptions($("recordings"), "checkbox", options, latest === offered ? null : latest);
  offered = latest;
  setOptions($("decoders"), "radio", decoders.map((value) => ({ value })));
  setText($("recordings-hint"), options.length ? "" : `None yet. Calibrate, or copy files to '${folders.recordings}'.`);
}

function verdictCard({ verdict, notes }, name) {
  const list = (texts) => html("ul", {}, ...texts.map((text) => html("li", {}, text)));
  return [
    setStatus(html("h2", { class: "status" }), TONES[verdict.grade], verdict.headline),
    html("p", {}, verdict.reason),
    verdict.advice.length ? list(verdict.advice) : "",
    html("p", { class: "hint" }, [`Saved as ${name}.`, ...notes].join(" ")),
  ];
}

function scoreCard({ score, verdict }) {
  const odds = score.p_value < 0.001 ? "p < 0.001" : `p = ${score.p_value.toFixed(3)}`;
  const basis = `Cross-validated on ${score.trials} trials, split by ${score.split}`;
  return [
    html("h2", {}, "Accuracy"),
    html("p", { class: "figure" }, percent(score.accuracy)),
    html("div", { class: "leading" }, track(score.accuracy, [score.chance, verdict.aim])),
    html("p", {}, `Chance is ${percent(score.chance)} (line). Aim for ${percent(verdict.aim)} (dotted).`),
    html("p", { class: "hint" }, `${basis}; ${odds.replaceAll(" ", "\u00a0")}.`),
  ];
}

function matrix({ classes, score }) {
  const rows = score.confusion.map((counts, cued) => {
    const total = counts.reduce((a, b) => a + b) || 1;
    const cell = (count, at) => html("td", { class: at === cued ? "hit" : "", "--share": count / total }, count);
    return html("tr", {}, html("th", { scope: "row" }, classes[cued]), ...counts.map(cell));
  });
  const heads = html("tr", {}, html("th"), ...classes.map((name) => html("th", { scope: "col" }, name)));
  const caption = html("caption", { class: "hint" }, "Rows: what was cued. Columns: what was decoded.");
  return [html("table", {}, caption, heads, ...rows)];
}

export function render({ online, training }) {
  const result = training?.result;
  $("start-training").disabled = !online || Boolean(training?.running);
  $("untrained").hidden = Boolean(training);
  $("progress").hidden = !training || Boolean(result);
  $("result").hidden = !result;
  if (!training) return;
  $("cancel").hidden = $("training-done").hidden = !training.running;
  $("training-done").value = training.done;
  if (training.running) setStatus($("stage"), "idle", `${training.stage}…`, "right");
  else if (training.error) setStatus($("stage"), "bad", training.error);
  else setStatus($("stage"), "idle", "Cancelled.");
  if (!result) return;
  if (training.name === fields.model.value) enter();
  rebuild($("verdict"), training.name, () => verdictCard(result, training.name));
  rebuild($("score"), result, () => scoreCard(result));
  rebuild($("confusion"), result, () => matrix(result));
}
