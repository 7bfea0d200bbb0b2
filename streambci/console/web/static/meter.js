// Labelled bars.
import { html, percent, rebuild, setText } from "./dom.js";

/** A bar from 0 to 1, with a line at the first of `marks` and a dotted one at the second. */
export function track(value, marks = []) {
  const lines = marks.map((at, index) => html("span", { class: index ? "mark dashed" : "mark", "--at": at }));
  return html("div", { class: "track", "--value": value }, html("div", { class: "fill" }), ...lines);
}

export function drawMeters(node, labels, values, leading, marksOf = () => []) {
  const row = (label) => html("div", { class: "meter" }, html("span", {}, label), html("span"), track(0, marksOf(label)));
  rebuild(node, [labels, labels.map(marksOf)], () => labels.map(row));
  labels.forEach((label, index) => {
    const meter = node.children[index];
    const value = values && Object.hasOwn(values, label) ? values[label] : null;
    meter.classList.toggle("leading", label === leading);
    setText(meter.children[1], value === null ? "–" : percent(value));
    meter.children[2].style.setProperty("--value", value ?? 0);
  });
}
