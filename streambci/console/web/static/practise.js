// Step 5: two tasks, driven by the real commands.
//
// A task has `drawing`, `legend`, `done`, `tick(seconds)`, `aim()`, `points()`, and either
// `move(seconds, label, strength)` or `roll(seconds, wheels)`.
import { ChairTask } from "./chair.js";
import { CursorTask } from "./cursor.js";
import { $, chosen, html, icon, onSubmit, rebuild, setOptions, setStatus, setText, svg } from "./dom.js";
import { held, presses, shapeOf, wheels } from "./drive.js";

const TASKS = { cursor: CursorTask, chair: ChairTask };
const PRESS_S = 1; // one press does as much as a command held for this long
let service = null;
let task = null;
let builtFor = null;
let playing = false;
let before = 0;
let animation = 0;

setOptions($("tasks"), "radio", [
  { value: "cursor", title: "Cursor", detail: "Reach eight targets" },
  { value: "chair", title: "Wheelchair course", detail: "Drive through three doors" },
]);

function build({ classes, actions }) {
  const [name] = chosen($("tasks"));
  builtFor = { name, classes, actions };
  task = new TASKS[name](classes, actions);
  playing = false;
  const lines = Array.from({ length: 15 }, (_, i) => `M${10 * i + 10} 0V100M0 ${10 * i + 10}H160`);
  $("arena").replaceChildren(svg("path", { class: "grid", d: lines.join("") }), ...task.drawing);
}

export function end() {
  playing = false;
}

onSubmit($("game"), () => {
  if (playing) return end();
  build(builtFor);
  presses();
  playing = true;
  before = performance.now();
  cancelAnimationFrame(animation);
  animation = requestAnimationFrame(animate);
});

// The clock stands still while the service is disarmed or away: that is no fault of the player's.
function animate(now) {
  if (!playing) return;
  const seconds = Math.max(0, Math.min(0.25, (now - before) / 1000));
  before = now;
  animation = requestAnimationFrame(animate);
  if (!service?.armed) return presses();
  if (task.roll) {
    task.roll(seconds, wheels(service.chair));
  } else if (service.mode === "press") {
    for (const { command } of presses()) for (let i = 0; i < 20; i++) task.move(PRESS_S / 20, command, 1);
  } else if (held()) {
    task.move(seconds, held().command, held().strength);
  }
  task.tick(seconds);
  playing = !task.done;
}

function prompt(online) {
  if (!service) return online ? "Start a model in Control first" : "Offline";
  if (task.done) return "Finished";
  if (!playing) return "Ready when you are";
  if (!service.armed) return "Stopped. Arm to go on";
  return task.aim() ? `Imagine: ${task.aim()}` : "Relax";
}

export function render(state) {
  service = state.service;
  const wanted = {
    name: chosen($("tasks"))[0],
    classes: service?.classes ?? builtFor?.classes ?? [],
    actions: service?.chair.actions ?? builtFor?.actions ?? [],
  };
  if (JSON.stringify(wanted) !== JSON.stringify(builtFor)) build(wanted);
  $("play").disabled = !service;
  setText($("play"), playing ? "End task" : "Start task");
  setText($("practise-arm"), service?.armed ? "Armed" : "Arm");
  setText($("prompt"), prompt(state.online));
  const command = service && held()?.command;
  if (command) setStatus($("driving"), "good", command, shapeOf(command));
  else setStatus($("driving"), "idle", service ? "stop" : "no commands", service ? "stop" : "idle");
  const points = Object.entries(task.points());
  const fact = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  rebuild($("points"), points, () => points.map(fact));
  const entry = ([shape, label, effect]) => html("li", {}, icon(shape), html("b", {}, label), ` ${effect}`);
  rebuild($("legend"), task.legend, () => task.legend.map(entry));
  return playing && service && !document.hidden ? { aim: service.armed ? task.aim() : "" } : {};
}
