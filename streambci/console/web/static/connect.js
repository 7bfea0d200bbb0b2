// Step 1: choose a signal and look at it.
import { $, chosen, onSubmit, setOptions, setStatus, setText } from "./dom.js";
import { drawHead } from "./head.js";
import { order } from "./link.js";
import { drawSpectrum, drawTraces } from "./plots.js";

const AT_ONCE = 16;
let first = 0;
let traces = null;

onSubmit($("source"), async () => {
  const [value] = chosen($("sources"));
  if (value) await order("connect", JSON.parse(value));
});
$("more-traces").onclick = () => (first += AT_ONCE);

export function offer({ streams, recordings, folders, reach }) {
  const option = (details, title, detail) => ({ value: JSON.stringify(details), title, detail });
  setOptions($("sources"), "radio", [
    ...streams.map(({ name, source_id, host, channels, rate_hz }) =>
      option({ kind: "stream", name, source_id, host }, name, `Live on ${host}: ${channels} channels, ${rate_hz} Hz`),
    ),
    option({ kind: "simulator" }, "Simulated headset", "Follows the cues by itself"),
    ...recordings.map(({ name }) => option({ kind: "recording", name }, name, "Recording, played in a loop")),
  ]);
  const hints = [
    streams.length ? "" : `No live stream found. ${reach}`,
    recordings.length ? "" : `Files in the folder '${folders.recordings}' appear here.`,
  ];
  setText($("sources-hint"), hints.join(" ").trim());
}

export function take(more) {
  const before = more.fresh || !traces ? [] : traces.values;
  traces = { ...more, values: more.values.map((row, i) => (before[i] ?? []).concat(row).slice(-more.length)) };
}

function describe({ online, input }) {
  if (!input) return ["idle", online ? "No signal chosen" : "Offline"];
  if (input.live) return ["good", `${input.title}: ${input.channels} channels, ${input.rate_hz} Hz`];
  return ["warn", `Waiting for samples from ${input.title}`];
}

export function render(state) {
  const { input, signal } = state;
  const count = input?.channels ?? 0;
  if (first >= count) first = 0;
  const shown = input?.live && state.traces ? traces : null;
  setStatus($("signal-state"), ...describe(state));
  const scale = drawTraces($("traces"), shown);
  const which = count > AT_ONCE ? `Channels ${first + 1}–${Math.min(count, first + AT_ONCE)} of ${count}. ` : "";
  const note = scale ? `${which}1–40 Hz, rows ${scale} µV apart. ${signal?.note ?? ""}` : input?.problem;
  setText($("traces-note"), note ?? "");
  $("more-traces").hidden = count <= AT_ONCE;
  $("markers").hidden = !input?.markers.length;
  setText($("markers"), `Markers: ${input?.markers.map(([text, times]) => `${text} (${times})`).join(", ")}`);
  drawSpectrum($("spectrum"), signal?.spectrum);
  drawHead($("connect-head"), signal?.electrodes);
  $("to-calibrate").classList.toggle("primary", Boolean(input?.live));
  return document.hidden ? {} : { traces: first };
}
