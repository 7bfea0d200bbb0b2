// The frame of the page: which step shows, the status, and Stop.
import * as calibrate from "./calibrate.js";
import * as connectStep from "./connect.js";
import * as control from "./control.js";
import * as cues from "./cues.js";
import { $, setStatus } from "./dom.js";
import { follow } from "./drive.js";
import { choices, complain, connect, order } from "./link.js";
import * as practise from "./practise.js";
import * as train from "./train.js";

// A step has `render(state)`, which may return what it wants of the next frame, and perhaps `offer(choices)`.
const STEPS = { connect: connectStep, calibrate, train, control, practise };
const NOTHING = { online: false, input: null, calibration: null, training: null, service: null, signal: null };

let state = NOTHING;
let signal = null;
let step = null;
let filesKey = null;
let asked = 0;

async function refresh() {
  const turn = ++asked;
  const offered = await choices();
  if (offered && turn === asked) for (const one of Object.values(STEPS)) one.offer?.(offered, state);
}

function show() {
  const name = location.hash.slice(1);
  const first = step === null;
  step = Object.hasOwn(STEPS, name) ? name : state.attached ? "control" : "connect";
  for (const section of document.querySelectorAll("section")) section.hidden = section.dataset.step !== step;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${step}` ? "step" : null;
  practise.end();
  STEPS[step].enter?.();
  render();
  if (first) return;
  scrollTo(0, 0);
  document.querySelector("section:not([hidden]) h1").focus({ preventScroll: true });
  refresh();
}

function summary({ online, input, calibration, service }) {
  if (!online) return ["bad", "Offline"];
  if (calibration?.running) return calibration.phase === "paused" ? ["warn", "Paused"] : ["good", "Calibrating"];
  if (service?.armed) return service.reason ? ["warn", "Armed, held"] : ["good", "Armed"];
  if (service) return ["idle", "Stopped", "stop"];
  if (input) return input.live ? ["good", "Signal live"] : ["warn", "No signal"];
  return ["idle", "Not connected"];
}

function render() {
  setStatus($("status"), ...summary(state));
  for (const button of document.querySelectorAll(".arm")) button.disabled = !state.service || state.service.armed;
  cues.render(state);
  const wants = STEPS[step].render(state) ?? {};
  // Some browsers give a disabled button's key presses to nobody, which would disable the space bar.
  if (document.activeElement?.disabled) document.activeElement.blur();
  return wants;
}

function onFrame(frame, stale) {
  if ("signal" in frame) signal = frame.signal;
  if (frame.traces) connectStep.take(frame.traces);
  follow(frame.commands);
  if (stale) return {};
  state = { ...frame, online: true, signal: frame.input?.live ? signal : null };
  $("offline").hidden = true;
  document.body.classList.remove("offline");
  document.body.classList.toggle("attached", state.attached);
  if (step === null) show();
  const key = JSON.stringify([frame.calibration?.running, frame.training?.running, Boolean(frame.service)]);
  if (key !== filesKey) refresh();
  filesKey = key;
  return render();
}

function onLost(text) {
  state = NOTHING;
  filesKey = null;
  setStatus($("offline"), "bad", text).hidden = false;
  document.body.classList.add("offline");
  if (step === null) show();
  else render();
}

function stop() {
  order("stop");
  for (const button of document.querySelectorAll(".stop")) {
    button.classList.add("pressed");
    setTimeout(() => button.classList.remove("pressed"), 250);
  }
}

// Space stops wherever the focus is, and never presses what has the focus. Enter does that.
function onKey(event) {
  const tickable = event.target.matches?.("[type=checkbox], [type=radio]");
  const pressed = event.type === "keydown" && !event.repeat;
  if (event.code === "Space" || event.key === " ") {
    if (pressed) stop();
    if (tickable || !event.target.matches?.("input")) event.preventDefault();
  } else if (event.key === "Enter" && tickable) {
    event.preventDefault();
    if (pressed) event.target.click();
  }
}

addEventListener("keydown", onKey, true);
addEventListener("keyup", onKey, true);
addEventListener("hashchange", show);
for (const button of document.querySelectorAll(".stop")) button.onclick = stop;
for (const button of document.querySelectorAll(".arm")) button.onclick = () => order("arm");
$("refresh").onclick = refresh;
$("dismiss").onclick = () => complain(null);
connect(onFrame, onLost);
