// Labelled bars.
import { html, percent, rebuild, setText } from "./dom.js";
import { isRest } from "./drive.js";
import { nameOf } from "./words.js";

/** Bars from 0 to 1. With a `line`, they show that in place of a number. */
export function drawMeters(node, labels, values, leading, line = null) {
  const mark = () => (line === null ? "" : html("span", { class: "mark", "--at": line }));
  const row = (label) =>
    html("div", { class: "meter" }, html("span", {}, nameOf(label)), html("span"), html("div", { class: "track" }, html("div", { class: "fill" }), mark()));
  rebuild(node, [labels, line], () => labels.map(row));
  labels.forEach((label, index) => {
    const meter = node.children[index];
    const value = values && Object.hasOwn(values, label) ? values[label] : null;
    meter.classList.toggle("leading", label === leading);
    setText(meter.children[1], line !== null ? "" : value === null ? "–" : percent(value));
    meter.children[2].style.setProperty("--value", value ?? 0);
  });
}

/** How far each command is from being sent. */
export function drawEvidence(node, service) {
  const commands = service?.classes.filter((label) => !isRest(label)) ?? [];
  drawMeters(node, commands, service?.evidence, service?.command.command, service?.threshold);
}
