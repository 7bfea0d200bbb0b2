// Each electrode's state: on a head where its place is known, and in words where it is poor or has no place.
import { html, rebuild, setStatus, svg } from "./dom.js";

const FAULTS = { flat: "flat", railed: "railed", mains: "mains hum", large: "too large", "non-finite": "no numbers" };
const UNIT = 100;

function map(placed) {
  const gaps = placed.flatMap((a) => placed.map((b) => Math.hypot(a.at[0] - b.at[0], a.at[1] - b.at[1]) || 1));
  const radius = Math.max(6.5, Math.min(13, 0.49 * UNIT * Math.min(1, ...gaps)));
  const edge = Math.max(0.8, ...placed.map(({ at }) => Math.hypot(...at))) * UNIT + radius + 3;
  const electrode = ({ label, at, quality }) => {
    const good = quality === "ok";
    const short = label.replace(/^EEG\W*/i, "").match(/[a-z]+\d*/i)?.[0] ?? label;
    const side = 1.84 * radius;
    return svg(
      "g",
      { class: good ? "good" : "poor", transform: `translate(${at[0] * UNIT} ${-at[1] * UNIT})` },
      svg("title", {}, `${label}: ${FAULTS[quality] ?? "good"}`),
      good ? svg("circle", { r: radius }) : svg("rect", { x: -side / 2, y: -side / 2, width: side, height: side }),
      svg("text", { "font-size": radius * (short.length > 2 ? 0.76 : 0.9) }, short),
    );
  };
  const box = `${-edge - 9} ${-edge - 13} ${2 * edge + 18} ${2 * edge + 15}`;
  return svg(
    "svg",
    { viewBox: box, role: "img", "aria-label": "The head from above, nose at the top" },
    svg("path", { class: "skull", d: `M-11 ${2 - edge}L0 ${-edge - 11}L11 ${2 - edge}` }),
    ...[-edge, edge].map((cx) => svg("ellipse", { class: "skull", cx, rx: 7, ry: 17 })),
    svg("circle", { class: "skull", r: edge }),
    svg("path", { class: "guide", d: `M${-edge} 0H${edge}M0 ${-edge}V${edge}` }),
    ...placed.map(electrode),
  );
}

function chip({ label, quality, eeg }) {
  const tone = !eeg ? "idle" : quality === "ok" ? "good" : "bad";
  const text = tone === "good" ? label : `${label}: ${FAULTS[quality] ?? quality}`;
  return setStatus(html("li", { class: "status pill" }), tone, text);
}

export function drawHead(node, electrodes) {
  rebuild(node, electrodes ?? null, () => {
    const summary = html("p", { class: "status" });
    if (!electrodes) return [map([]), setStatus(summary, "idle", "No live signal")];
    const eeg = electrodes.filter((one) => one.eeg);
    const placed = eeg.filter((one) => one.at);
    const poor = eeg.filter((one) => one.quality !== "ok");
    const listed = [...poor, ...electrodes.filter((one) => !poor.includes(one) && !placed.includes(one))];
    const tone = poor.length || !eeg.length ? "warn" : "good";
    setStatus(summary, tone, `${eeg.length - poor.length} of ${eeg.length} electrodes are good`);
    return [placed.length ? map(placed) : "", summary, html("ul", {}, ...listed.map(chip))];
  });
}
