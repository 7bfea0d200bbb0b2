// Drive a wheelchair through three doors. The console sends its wheel speeds, as it would to a real one.
import { svg } from "./dom.js";

const EFFECTS = {
  "veer-left": ["left", "rolls to the left"],
  "veer-right": ["right", "rolls to the right"],
  left: ["left", "turns left on the spot"],
  right: ["right", "turns right on the spot"],
  forward: ["up", "rolls straight ahead"],
  back: ["down", "rolls backwards"],
};
const DOORS = [[66, 66], [86, 40], [72, 14]];
const HALF_DOOR = 15;
const RADIUS = 4;
const WHEEL_SPEED = 15; // a second, at a speed of 1
const TRACK = 6.2; // between the wheels
const MOST_TURN = 0.8; // so that it always faces along the course
const LEAD = 14; // about how far it rolls before a change of mind has turned it

export class ChairTask {
  #labels;
  #steers;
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

  /** `actions` are pairs of a class and what the wheels do for it. */
  constructor(classes, actions) {
    const rolling = actions.filter(([, action]) => Object.hasOwn(EFFECTS, action));
    this.legend = rolling.map(([label, action]) => [EFFECTS[action][0], label, EFFECTS[action][1]]);
    this.#labels = new Map(this.legend.map(([direction, label]) => [direction, label]));
    this.#steers = this.#labels.has("left") && this.#labels.has("right");
    this.#doors = DOORS.map(([x, y]) => [this.#steers ? x : this.#x, y]);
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

  roll(seconds, wheels) {
    if (!wheels || this.done) return;
    const [left, right] = wheels.map((speed) => speed * WHEEL_SPEED * seconds);
    const ahead = (left + right) / 2;
    this.#heading = Math.max(-MOST_TURN, Math.min(MOST_TURN, this.#heading + (left - right) / TRACK));
    this.#x = Math.max(RADIUS, Math.min(160 - RADIUS, this.#x + ahead * Math.sin(this.#heading)));
    const behind = this.#doors[this.#passed - 1]?.[1] ?? 100 - RADIUS; // there is no way back through a door
    const y = Math.min(behind, this.#y - ahead * Math.cos(this.#heading));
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
    const off = this.#doors[this.#passed][0] - this.#x - LEAD * Math.sin(this.#heading);
    const straight = Math.abs(off) < 4 || !this.#steers;
    return (straight && this.#labels.get("up")) || (this.#labels.get(off < 0 ? "left" : "right") ?? "");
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
