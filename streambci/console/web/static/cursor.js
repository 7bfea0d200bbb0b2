// Move a cursor from the centre to a target, eight times.
import { svg } from "./dom.js";
import { assign } from "./drive.js";

const STEPS = { left: [-1, 0], right: [1, 0], up: [0, -1], down: [0, 1] };
const CENTRE = [80, 50];
const REACH = [52, 36];
const TARGETS = 8;
const RADIUS = 9;
const SPEED = 22; // a second, at full strength
const LIMIT_S = 12;
const BREAK_S = 2;

export class CursorTask {
  #labels;
  #order = [];
  #at = [...CENTRE];
  #goal = null;
  #seconds = 0;
  #times = [];
  #tried = 0;
  #cursor = svg("circle", { id: "cursor", class: "cursor", r: 3 });
  #target = svg("g", { visibility: "hidden" }, ...[RADIUS, 3].map((r) => svg("circle", { class: "target", r })));
  #note = svg("text", { x: CENTRE[0], y: CENTRE[1] - 9 });
  drawing = [this.#target, this.#cursor, this.#note];

  constructor(classes) {
    this.#labels = assign(classes, Object.keys(STEPS));
    this.legend = [...this.#labels].map(([direction, label]) => [direction, label, `moves it ${direction}`]);
    const directions = [...this.#labels.keys()];
    for (let i = 0; i < TARGETS; i++) {
      this.#order.splice(Math.floor(Math.random() * (i + 1)), 0, directions[i % directions.length]);
    }
    this.#place(CENTRE);
  }

  get done() {
    return this.#tried === TARGETS;
  }

  move(seconds, label, strength) {
    const [direction] = [...this.#labels].find(([, one]) => one === label) ?? [];
    if (!this.#goal || !direction) return;
    const length = SPEED * seconds * (0.5 + strength / 2);
    const moved = this.#at.map((v, axis) => v + length * STEPS[direction][axis]);
    this.#place(moved.map((v, axis) => Math.max(CENTRE[axis] - REACH[axis], Math.min(CENTRE[axis] + REACH[axis], v))));
    if (Math.hypot(this.#goal[0] - this.#at[0], this.#goal[1] - this.#at[1]) < RADIUS) this.#finish(true);
  }

  tick(seconds) {
    this.#seconds += seconds;
    if (this.#goal && this.#seconds > LIMIT_S) this.#finish(false);
    if (this.#goal || this.done || this.#seconds < BREAK_S) return;
    this.#goal = CENTRE.map((v, axis) => v + REACH[axis] * STEPS[this.#order[this.#tried]][axis]);
    this.#seconds = 0;
    this.#note.textContent = "";
    this.#target.setAttribute("transform", `translate(${this.#goal})`);
    this.#target.setAttribute("visibility", "visible");
  }

  /** The class that would bring the cursor closest, or "" between targets. */
  aim() {
    if (!this.#goal) return "";
    const gain = ([direction]) => STEPS[direction].reduce((sum, v, i) => sum + v * (this.#goal[i] - this.#at[i]), 0);
    return [...this.#labels].sort((a, b) => gain(b) - gain(a))[0][1];
  }

  points() {
    const hits = this.#times.length;
    const mean = hits ? `${(this.#times.reduce((a, b) => a + b) / hits).toFixed(1)} s` : "–";
    return { Hits: `${hits} / ${TARGETS}`, Misses: this.#tried - hits, "Mean time": mean };
  }

  #finish(hit) {
    if (hit) this.#times.push(this.#seconds);
    this.#tried += 1;
    this.#goal = null;
    this.#seconds = 0;
    this.#note.textContent = hit ? "Hit" : "Out of time";
    this.#target.setAttribute("visibility", "hidden");
    this.#place(CENTRE);
  }

  #place(at) {
    this.#at = at;
    this.#cursor.setAttribute("cx", at[0]);
    this.#cursor.setAttribute("cy", at[1]);
  }
}
