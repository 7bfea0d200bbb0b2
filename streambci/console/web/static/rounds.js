// Rounds of a rest and then a prompt, counted as `streambci evaluate` counts a recording's trials.
import { isRest } from "./drive.js";

const REACTION_S = 1; // a command sooner than this is no answer to the prompt
const SETTLE_S = 3; // after a prompt, the decoder's window still holds the movement

export class Rounds {
  target = null; // the class that is asked for now
  answer; // to the last prompt: a class, or null for none
  seconds = 0; // of this rest or prompt
  asked = [];
  false = 0;
  restS = 0;
  #order = [];
  #times = [];
  #wrong = 0;
  #rests;
  #pauseS;

  /** `rests` gives the length of each rest. */
  constructor(classes, count, rests, limitS) {
    this.commands = classes.filter((label) => !isRest(label));
    this.limitS = limitS;
    this.count = count;
    this.#rests = rests;
    this.#pauseS = rests();
    for (let i = 0; i < count; i++) this.#order.splice(Math.floor(Math.random() * (i + 1)), 0, this.commands[i % this.commands.length]);
  }

  get done() {
    return this.asked.length === this.count;
  }

  get hits() {
    return this.#times.length;
  }

  get wrong() {
    return this.#wrong;
  }

  /** `begun` are the commands that have just started, and `held` is the one in force. */
  follow(seconds, begun, held) {
    if (this.done) return;
    this.seconds += seconds;
    if (this.target) {
      const answer = this.seconds >= REACTION_S ? (begun[0] ?? held) : null;
      if (answer || this.seconds > this.limitS) this.#close(answer ?? null);
      return;
    }
    if (this.seconds > SETTLE_S) [this.restS, this.false] = [this.restS + seconds, this.false + begun.length];
    if (this.seconds >= this.#pauseS) [this.target, this.seconds] = [this.#order[this.asked.length], 0];
  }

  /** For the person's history. A few seconds of rest say nothing of false commands. */
  figures() {
    const times = this.#times.toSorted((a, b) => a - b);
    return {
      trials: this.count,
      hit_rate: this.hits / this.count,
      wrong_rate: this.wrong / this.count,
      false_per_minute: this.restS >= 30 ? (60 * this.false) / this.restS : null,
      median_seconds: times.length ? (times[times.length >> 1] + times[(times.length - 1) >> 1]) / 2 : null,
      rest_minutes: this.restS / 60,
    };
  }

  #close(answer) {
    if (answer === this.target) this.#times.push(this.seconds);
    else if (answer) this.#wrong += 1;
    this.asked.push(this.target);
    [this.answer, this.target, this.seconds, this.#pauseS] = [answer, null, 0, this.#rests()];
  }
}
