// Drive a wheelchair through three doors. It rolls only while a command holds, curving to that side.
import { svg } from "./dom.js";
import { assign } from "./drive.js";

const TURNS = { left: -1, right: 1, up: 0 };
const EFFECTS = { left: "rolls to the left", right: "rolls to the right", up: "rolls straight ahead" };
const DOORS = [[66, 66], [86, 40], [72, 14]];
const HALF_DOOR = 15;
const RADIUS = 4;
const SPEED = 6.5;
const TURN_RATE = 0.6; // radians a second
const MOST_TURN = 0.8; // so that it always faces along the course
const LEAD_S = 2.5; // about how long a change of mind takes to turn the chair

export class ChairTask {
  #labels;
  #doors;
  #x = 80;
  #y = 91;
  #heading = 0;
  #passed = 0;
  #bumps = 0;
  #touching = false;
  #seconds = 0;
  #path = [[this.#x, this.#y]];
  #trail = svg("polyline", { class: "trail" });
  #chair = svg(
    "g",
    { id: "chair" },
    ...[-3.7, 2.5].map((x) => svg("rect", { class: "wheel", x, y: -1.6, width: 1.2, height: 5, rx: 0.6 })),
    svg("rect", { class: "cursor", x: -2.2, y: -3.4, width: 4.4, height: 6.2, rx: 1.2 }),
    svg("path", { class: "nose", d: "M0 -2.4L1.3 0H-1.3z" }),
  );

  constructor(classes) {
    this.#labels = assign(classes, Object.keys(TURNS));
    const steers = this.#labels.has("left") && this.#labels.has("right");
    if (!steers && this.#labels.size) {
      const labels = [...this.#labels.values()]; // too few to spare one for straight ahead
      this.#labels = new Map(labels.map((label, i) => [labels.length > 1 ? ["left", "right"][i] : "up", label]));
    }
    this.#doors = DOORS.map(([x, y]) => [this.#labels.size === 1 ? this.#x : x, y]);
    this.legend = [...this.#labels].map(([direction, label]) => [direction, label, EFFECTS[direction]]);
    const walls = this.#doors.flatMap(([x, y], index) => [
      svg("path", { class: "wall", d: `M0 ${y}H${x - HALF_DOOR}M${x + HALF_DOOR} ${y}H160` }),
      svg("path", { class: "gate", d: `M${x - HALF_DOOR + 2} ${y}H${x + HALF_DOOR - 2}` }),
      svg("text", { x, y: y - 3.5 }, index + 1 < DOORS.length ? index + 1 : "Finish"),
    ]);
    this.drawing = [...walls, this.#trail, this.#chair];
    this.#draw();
  }

  get done() {
    return this.#passed === DOORS.length;
  }

  move(seconds, label, strength) {
    const [direction] = [...this.#labels].find(([, one]) => one === label) ?? [];
    if (!direction || this.done) return;
    const effort = seconds * (0.5 + strength / 2);
    this.#heading = Math.max(-MOST_TURN, Math.min(MOST_TURN, this.#heading + TURN_RATE * effort * TURNS[direction]));
    this.#x = Math.max(RADIUS, Math.min(160 - RADIUS, this.#x + SPEED * effort * Math.sin(this.#heading)));
    const y = this.#y - SPEED * effort * Math.cos(this.#heading);
    const [doorX, wallY] = this.#doors[this.#passed];
    const room = HALF_DOOR - RADIUS;
    const blocked = y < wallY + RADIUS && Math.abs(this.#x - doorX) > room;
    if (!blocked) this.#y = y;
    else if (this.#y < wallY + RADIUS) this.#x = doorX + Math.sign(this.#x - doorX) * room; // against the frame
    if (blocked && !this.#touching) this.#bumps += 1;
    this.#touching ||= blocked;
    if (this.#y < wallY) [this.#passed, this.#touching] = [this.#passed + 1, false];
    this.#draw();
  }

  tick(seconds) {
    this.#seconds += seconds;
  }

  /** The class that steers for the next door, allowing for the decoder's delay. */
  aim() {
    if (this.done) return "";
    const off = this.#doors[this.#passed][0] - this.#x - SPEED * LEAD_S * Math.sin(this.#heading);
    const straight = Math.abs(off) < 4 || this.#labels.size === 1;
    return (straight && this.#labels.get("up")) || this.#labels.get(off < 0 ? "left" : "right");
  }

  points() {
    return { Doors: `${this.#passed} / ${DOORS.length}`, "Walls hit": this.#bumps, Time: `${Math.round(this.#seconds)} s` };
  }

  #draw() {
    const [x, y] = this.#path.at(-1);
    if (Math.hypot(this.#x - x, this.#y - y) > 0.7) this.#path.push([this.#x, this.#y]);
    this.#trail.setAttribute("points", this.#path.join(" "));
    this.#chair.setAttribute("transform", `translate(${this.#x} ${this.#y}) rotate(${(180 * this.#heading) / Math.PI})`);
  }
}
