// Saying where each of an amplifier's inputs sits: by typing its name, or by choosing its place on the head.
import { $, html, rebuild, setText, svg } from "./dom.js";
import { headPicture } from "./head.js";

const boxes = () => [...$("inputs").querySelectorAll("input")];
let next = 0; // the input that the next place goes to
let unused = "";

const typed = () => boxes().map((box) => box.value.trim());

/** For each input, or null if none is named. */
export const labels = () => (typed().some(Boolean) ? typed().map((label) => label || unused) : null);

$("inputs").addEventListener("focusin", ({ target }) => (next = Math.max(0, boxes().indexOf(target))));

function assign(label) {
  for (const box of boxes()) if (box.value.toLowerCase() === label.toLowerCase()) box.value = "";
  boxes()[next].value = label;
  next = (next + 1) % boxes().length;
}

function place({ label }, radius) {
  const group = svg("g", { class: "place", "data-label": label }, svg("circle", { r: radius }));
  return Object.assign(group, { onclick: () => assign(label) });
}

/** What the inputs of the `ticked` signal are called so far, or null if that is unknown. */
function current({ signal, desk }, ticked, board) {
  const known = desk.person.signal;
  const live = known?.kind === ticked.kind && known.name === ticked.name ? signal?.electrodes.map((one) => one.label) : null;
  const inputs = ticked.kind === "board" ? board?.labels : live;
  const names = ticked.labels ?? (live?.length === inputs?.length ? live : null) ?? inputs;
  return inputs?.map((_, index) => (/^(\d+|-)$/.test(names[index] ?? "") ? "" : (names[index] ?? "")));
}

export function render(now, ticked, board) {
  const names = now.desk && ticked && ticked.kind !== "simulator" ? current(now, ticked, board) : null;
  $("naming").hidden = !names;
  if (!names) return;
  unused = ticked.kind === "board" ? "-" : "";
  const leave = unused ? " Leave an input empty if it has no electrode." : "";
  setText($("naming-hint"), `Type each input's place, or click the places on the head in the order of the inputs.${leave}`);
  rebuild($("inputs"), [ticked.name, names], () => {
    next = 0;
    return names.map((value, index) => html("label", {}, `Input ${index + 1}`, html("input", { value, autocomplete: "off" })));
  });
  const places = now.desk.places.map(([label, at]) => ({ label, at }));
  rebuild($("places"), places.length, () => [headPicture(places, place, "The usual places on the head, nose at the top")]);
  const taken = typed().map((label) => label.toLowerCase());
  for (const one of $("places").querySelectorAll(".place")) one.classList.toggle("taken", taken.includes(one.dataset.label.toLowerCase()));
  boxes().forEach((box, index) => box.classList.toggle("next-place", index === next));
}
