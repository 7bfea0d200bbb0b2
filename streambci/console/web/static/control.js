// Step 4: run a model, and watch what it sends.
import { $, chosen, freshName, icon, onSubmit, percent, rebuild, setOptions, setStatus, setText } from "./dom.js";
import { isRest, shapeOf } from "./drive.js";
import { drawHead } from "./head.js";
import { complain, order } from "./link.js";
import { drawMeters } from "./meter.js";

const REASONS = {
  idle: "No class has enough evidence.",
  waiting: "Waiting for the first decision.",
  "stop-order": "Nothing moves until you arm it.",
  disarmed: "Nothing moves until you arm it.",
  swap: "The model has changed.",
  broker: "The broker was lost.",
  stalled: "Samples have stopped coming.",
  "source-lost": "The stream is gone.",
  gap: "Samples were lost.",
  backlog: "Samples are coming late.",
};
let running = false;
let offered; // the last model that was picked for the user

onSubmit($("choice"), async (fields) => {
  const [[model], [profile]] = [chosen($("models")), chosen($("profiles"))];
  if (!model) complain("There is no model to use. Train one first.");
  else if (running) await order("swap", { model });
  else await order("decode", { model, profile, record: fields.record.checked ? freshName("control") : null });
});
$("release").onclick = () => order("release");

export function offer({ models, profiles, profile, folders }, { training, service }) {
  const detail = (one) => one.error ?? `${one.classes.join(", ")}: ${percent(one.accuracy)}, ${one.decoder}`;
  const latest = training?.result ? training.name : (offered ?? service?.model_name);
  const options = models.map((one) => ({ value: one.name, detail: detail(one) }));
  setOptions($("models"), "radio", options, latest === offered ? null : latest);
  offered = latest;
  setOptions($("profiles"), "radio", profiles.map((value) => ({ value })), chosen($("profiles"))[0] ?? profile);
  setText($("models-hint"), models.length ? "" : `None in the folder '${folders.models}' yet. Train one first.`);
}

function why({ online, input, service }) {
  if (!online) return "The console is offline.";
  if (!service) return input ? "Choose a model and start decoding." : "Connect a signal first.";
  const { command, strength, reason } = service.command;
  if (command !== "stop") return `Strength ${percent(strength)}`;
  const bad = service.decision?.bad_channels ?? [];
  return REASONS[reason] ?? (bad.length ? `Poor signal (${reason}) on ${bad.join(", ")}.` : `Fault: ${reason}.`);
}

function drawCommand(state) {
  const command = state.service?.command.command;
  const moving = Boolean(command) && command !== "stop";
  const shape = moving ? shapeOf(command) : command ? "stop" : "idle";
  rebuild($("command-icon"), shape, () => [icon(shape)]);
  $("command-icon").classList.toggle("moving", moving);
  setText($("command"), command ?? (state.online ? "none" : "unknown"));
  setText($("command-why"), why(state));
  setText($("arm"), state.service?.armed ? "Armed" : "Arm");
}

function drawFacts({ online, input, service, problem }) {
  const { broker, recording, latency_ms, decision } = service ?? {};
  const off = ["idle", !online ? "Unknown" : service ? "Off" : "Not started"];
  setStatus($("fact-stream"), ...(!input ? off : input.live ? ["good", input.title] : ["bad", "No samples"]));
  setStatus($("fact-broker"), ...(!broker ? off : broker === "down" ? ["bad", "Down"] : ["good", "Connected"]));
  setStatus($("fact-recording"), ...(!recording ? off : recording === "failed" ? ["bad", "Failed"] : ["good", recording]));
  setText($("fact-model"), service ? (service.model_name ?? service.model) : "–");
  setText($("fact-profile"), service?.profile ?? "–");
  setText($("fact-latency"), latency_ms && decision ? `${latency_ms.map((ms) => ms.toFixed(1)).join(" / ")} ms` : "–");
  const named = Object.entries(service?.alarms ?? {}).map(([kind, text]) => `${kind}: ${text}`);
  const alarms = [problem, input?.problem, ...named].filter(Boolean).join(" ");
  setStatus($("alarms"), "warn", alarms).hidden = !alarms;
}

export function render(state) {
  const { input, service, signal } = state;
  running = Boolean(service);
  $("before-start").hidden = running;
  $("release").hidden = $("meters").hidden = !running;
  setText($("use-model"), running ? "Swap model" : "Start decoding");
  $("use-model").disabled = !input;
  $("use-model").classList.toggle("primary", !running);
  drawCommand(state);
  drawFacts(state);
  drawHead($("control-head"), signal?.electrodes);
  if (!service) return;
  const { decision, evidence, threshold, release, command, classes, mode } = service;
  const marks = mode === "hold" ? [threshold, release] : [threshold];
  drawMeters($("probabilities"), classes, decision?.probabilities, decision?.label);
  drawMeters($("evidence"), classes, evidence, command.command, (label) => (isRest(label) ? [] : marks));
  const ending = mode === "hold" ? ` and ends below ${percent(release)} (dotted)` : "";
  setText($("thresholds"), `A command starts at ${percent(threshold)} (line)${ending}.`);
}
