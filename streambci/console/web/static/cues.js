// The full-screen cues. Each marker is reported with the time at which it was painted.
import { $, icon, rebuild, setText } from "./dom.js";
import { shapeOf } from "./drive.js";
import { clock, order, report } from "./link.js";

const view = $("cues");
let openedAt = null;
let shown = null; // the marker that the elements stand for
let reported = null;
let paused = false;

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
  document.querySelector("section:not([hidden]) h1").focus();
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

/** The shape, the word and a note. */
function picture(session) {
  if (!session) return [null, "Offline", ""];
  const { phase, cue, signal_lost, unseen, warnings, completed } = session;
  if (cue) return [shapeOf(cue), cue, ""];
  if (signal_lost) return ["warn", "No signal", "Paused until samples come again."];
  if (phase === "fixation") return ["cross", "", ""];
  if (phase === "ready") return [null, "Checking the signal", "Sit still."];
  if (phase === "paused") return ["pause", "Paused", `${unseen ? "No page was showing the cues. " : ""}P resumes.`];
  return [null, phase === "done" ? "Done" : "Relax", completed ? "" : warnings.join(" ")];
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
  const [shape, word, note] = state.online && !session ? [null, "", ""] : picture(session);
  rebuild($("cue-shape"), shape, () => (shape ? [icon(shape)] : []));
  setText($("cue-word"), word);
  setText($("cue-note"), note);
  view.dataset.phase = session?.phase ?? "";
  shown = session?.marker ?? null;
  if (!session) return;
  paused = session.phase === "paused";
  setText($("cue-pause").firstChild, paused ? "Resume" : "Pause");
  setText($("cue-count"), `${session.completed} of ${session.total} trials`);
  $("cue-progress").value = session.completed / session.total;
  if (shown !== reported) requestAnimationFrame(reportAfterPaint);
  reported = shown;
}
