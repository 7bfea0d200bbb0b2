// The full-screen cues. Each marker is reported with the time at which it was painted.
import { $, html, icon, rebuild, setNotes, setText } from "./dom.js";
import { shapeOf } from "./drive.js";
import { clock, order, report } from "./link.js";
import { announce } from "./sound.js";
import { instruction, nameOf } from "./words.js";

const view = $("cues");
let openedAt = null;
let shown = null; // the marker that the elements stand for
let reported = null;
let paused = false;
let heard = null; // the cue that was last sounded

function setOpen(isOpen) {
  view.hidden = !isOpen;
  $("page").inert = isOpen;
  document.body.classList.toggle("cueing", isOpen);
}

export function open() {
  openedAt = clock();
  setOpen(true);
  view.focus();
  document.documentElement.requestFullscreen?.().catch(() => {}); // if refused, it still fills the window
}

function close() {
  openedAt = null;
  setOpen(false);
  if (document.fullscreenElement) document.exitFullscreen();
  scrollTo(0, 0);
  document.querySelector("main > section:not([hidden]) h1").focus({ preventScroll: true });
}

const toggle = () => order(paused ? "resume" : "pause");
$("cue-pause").onclick = toggle;
$("cue-reject").onclick = () => order("reject");
$("cue-finish").onclick = () => order("finish");
addEventListener("keydown", (event) => {
  if (view.hidden || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key.toLowerCase() === "p") toggle();
  if (event.key.toLowerCase() === "r") order("reject");
});

const BREAK = ["Break", "Blink and swallow now."];
const LONG_REST = ["Long rest", "Keep your eyes open and look at the screen. There is nothing to do."];

/** Explain each thing that the screen will show. */
export function drawMeanings(node, classes, withPhases) {
  const row = (picture, title, text) => html("li", {}, html("span", {}, picture), html("b", {}, title), text);
  rebuild(node, classes, () => [
    withPhases ? row(icon("cross"), "A cross", "Look at it and keep still. A cue is coming.") : "",
    ...classes.map((label) => row(icon(shapeOf(label)), nameOf(label), instruction(label))),
    ...(withPhases ? [BREAK, LONG_REST] : [BREAK]).map(([title, text]) => row(title, title, text)),
  ]);
}

/** The shape, the word and notes. */
function picture(session) {
  if (!session) return [null, "Offline"];
  const { phase, cue, signal_lost, unseen, warnings, completed, learning } = session;
  if (cue) return [shapeOf(cue), nameOf(cue), instruction(cue)];
  if (phase === "done") return [null, "Well done", "You can move now. The result comes in a moment."];
  if (signal_lost) return ["warn", "No signal", "Paused until it comes back."];
  if (phase === "fixation") return ["cross", ""];
  if (phase === "ready") return [null, "Checking the signal", "Sit still, and look at the screen."];
  if (phase === "paused") return ["pause", "Paused", unseen && "The cues were not on the screen.", "Press P to go on."];
  if (phase === "idle") return [null, ...LONG_REST, learning?.report];
  return completed ? [null, ...BREAK] : [null, "Get ready", ...warnings];
}

function drawFeedback(session) {
  const level = session?.cue && session.feedback?.[session.cue];
  $("cue-feedback").hidden = typeof level !== "number";
  $("cue-feedback").style.setProperty("--value", level || 0);
}

// An animation frame's callback runs just before the paint, and a message posted from it just after.
function reportAfterPaint() {
  const marker = shown;
  if (marker === null) return;
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    const at = clock();
    if (Number.isFinite(at)) report({ painted: marker, at });
  };
  port2.postMessage(null);
}

export function render(state) {
  if (openedAt === null) return;
  if (state.online && !state.calibration?.running && state.clock > openedAt) return close();
  const session = state.calibration?.running ? state.calibration : null;
  const [shape, word, ...notes] = state.online && !session ? [null, ""] : picture(session);
  rebuild($("cue-shape"), shape, () => (shape ? [icon(shape)] : []));
  setText($("cue-word"), word);
  setNotes($("cue-note"), notes);
  drawFeedback(session);
  if ((session?.cue ?? null) !== heard) announce(state.desk?.person.sound, (heard = session?.cue ?? null));
  view.dataset.phase = session?.phase ?? "";
  shown = session?.marker ?? null;
  if (!session) return;
  paused = session.phase === "paused";
  setText($("cue-pause").firstChild, paused ? "Resume" : "Pause");
  setText($("cue-count"), `${session.completed} of ${session.total} trials${session.learning ? " planned so far" : ""}`);
  $("cue-progress").value = session.completed / session.total;
  if (shown !== reported) requestAnimationFrame(reportAfterPaint);
  reported = shown;
}
