// Three tasks made of rounds: a game, a set of questions, and a test with long rests.
import { setAttribute, setText, svg } from "./dom.js";
import { assign, shapeOf } from "./drive.js";
import { Rounds } from "./rounds.js";
import { nameOf } from "./words.js";

const ANSWER_S = 5;
const QUESTION_LAG_S = 0.5; // between a prompt and the question that it opens
const STAR = "M0 -6L1.8 -1.9L6 -1.9L2.8 1L3.8 5.4L0 3L-3.8 5.4L-2.8 1L-6 -1.9L-1.8 -1.9z";

/** Each command has a column, with left on the left. */
class RoundsTask {
  legend = [];
  note = svg("text", { x: 80, y: 9, class: "note" });

  constructor(classes, count, rests, paced) {
    this.rounds = new Rounds(classes, count, rests, ANSWER_S + (paced ? QUESTION_LAG_S : 0));
    const ways = assign(classes, ["left", "right", "up", "down"]);
    const placed = ["left", "up", "down", "right"].map((way) => ways.get(way)).filter(Boolean);
    const labels = [...new Set([...placed, ...this.rounds.commands])];
    this.columns = new Map(labels.map((label, index) => [label, (160 * (index + 0.5)) / labels.length]));
  }

  get done() {
    return this.rounds.done;
  }

  aim() {
    return this.rounds.target ?? "";
  }

  follow(seconds, begun, held) {
    this.rounds.follow(seconds, begun, held);
    this.draw(seconds);
  }

  /** How the last prompt went, for a moment after it. */
  say(hit, wrong, none) {
    const { target, answer, asked, seconds } = this.rounds;
    setText(this.note, target || !asked.length || seconds > 3 ? "" : answer === asked.at(-1) ? hit : answer ? wrong : none);
  }
}

export class StarsTask extends RoundsTask {
  #star = svg("path", { class: "star", d: STAR, visibility: "hidden" });
  #basket = svg("path", { id: "basket", class: "cursor", d: "M-11 -4H11L8 4H-8z" });
  #x = 80;
  #y = 0;

  constructor(classes, actions, paced) {
    super(classes, 5, () => 2.5, paced);
    const names = [...this.columns].map(([label, x]) => svg("text", { x, y: 95, class: "note" }, nameOf(label)));
    this.drawing = [...names, this.#star, this.#basket, this.note];
    this.legend = [...this.columns.keys()].map((label) => [shapeOf(label), label, "moves the basket"]);
    this.draw(0);
  }

  points() {
    return { Caught: `${this.rounds.hits} / ${this.rounds.count}`, Missed: this.rounds.asked.length - this.rounds.hits };
  }

  draw(seconds) {
    const { target, answer, asked, limitS, seconds: since, done } = this.rounds;
    const landing = !target && asked.length > 0 && since < 1.5;
    const pull = done ? 1 : Math.min(1, 10 * seconds);
    this.#x += ((landing && answer ? this.columns.get(answer) : 80) - this.#x) * pull;
    this.#y = target ? 18 + (50 * since) / limitS : this.#y + (79 - this.#y) * pull;
    setAttribute(this.#basket, "transform", `translate(${this.#x.toFixed(1)} 85)`);
    setAttribute(this.#star, "transform", `translate(${this.columns.get(target ?? asked.at(-1)) ?? 0} ${this.#y.toFixed(1)})`);
    setAttribute(this.#star, "visibility", target || landing ? "visible" : "hidden");
    this.say("Caught it!", "The other way", "It got away");
  }
}

/** A tile for each command, of which the one that is asked for lights up. */
class TilesTask extends RoundsTask {
  #tiles = new Map();
  #timer = svg("rect", { class: "timer", x: 20, y: 88, height: 2, rx: 1, width: 0 });

  constructor(...how) {
    super(...how);
    const half = Math.min(24, 72 / this.columns.size);
    for (const [label, x] of this.columns) {
      const box = svg("rect", { x: x - half, y: 24, width: 2 * half, height: 52, rx: 4 });
      const shape = svg("use", { href: `#i-${shapeOf(label)}`, x: x - 11, y: 33, width: 22, height: 22 });
      this.#tiles.set(label, svg("g", { class: "choice" }, box, shape, svg("text", { x, y: 65, class: "note" }, nameOf(label))));
    }
    this.drawing = [...this.#tiles.values(), this.#timer, this.note];
  }

  draw() {
    const { target, seconds, limitS } = this.rounds;
    for (const [label, tile] of this.#tiles) tile.classList.toggle("asked", label === target);
    setAttribute(this.#timer, "width", target ? Math.max(0, Math.round(120 * (1 - seconds / limitS))) : 0);
    this.say("Correct", "That was another command", "No answer");
  }
}

export class QuestionsTask extends TilesTask {
  constructor(classes) {
    super(classes, 10, () => 3, true);
  }

  points() {
    const { hits, wrong, asked, count } = this.rounds;
    return { Correct: `${hits} / ${count}`, Wrong: wrong, "No answer": asked.length - hits - wrong };
  }
}

export class RestTask extends TilesTask {
  constructor(classes) {
    super(classes, 6, () => 20 + 10 * Math.random(), false);
  }

  points() {
    const { hits, wrong, count, restS } = this.rounds;
    const rate = this.rounds.figures().false_per_minute?.toFixed(1) ?? "–";
    return { Hits: `${hits} / ${count}`, Wrong: wrong, False: this.rounds.false, "Minutes of rest": (restS / 60).toFixed(1), "False a minute": rate };
  }
}
