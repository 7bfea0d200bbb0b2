// Choose a signal and look at it.
import { $, button, chosen, onSubmit, rebuild, setNotes, setOptions, setStatus, setText } from "./dom.js";
import { drawFaults, fault, signalFaults } from "./faults.js";
import { drawHead } from "./head.js";
import { get, order } from "./link.js";
import * as naming from "./naming.js";
import { drawSpectrum, drawTraces } from "./plots.js";
import { state } from "./store.js";
import { stem } from "./words.js";

const AT_ONCE = 16;
const BOARD = JSON.stringify({ kind: "board" });
const COMMON = ["cyton", "cyton-daisy", "ganglion", "unicorn", "muse-2", "muse-s", "synthetic"];
const fields = $("source").elements;
let first = 0;
let traces = null;
let found = null; // the streams and boards on offer
let asked = 0;

export async function enter() {
  const turn = ++asked;
  const choices = await get("choices");
  if (!choices || turn !== asked) return;
  found = choices;
  fields.device.value ||= choices.person.signal?.device ?? "";
}

const board = () => found?.amplifiers?.boards.find(({ name }) => name === chosen($("boards"))[0]);

/** The signal that is ticked, with the names that its electrodes had before. */
function ticked() {
  const [value] = chosen($("sources"));
  if (!value) return null;
  const device = board()?.link === "none" ? null : fields.device.value.trim() || null;
  const signal = value === BOARD ? { kind: "board", name: board()?.name ?? "", device } : JSON.parse(value);
  const known = state.desk?.person.signal;
  return { ...signal, labels: known?.kind === signal.kind && known.name === signal.name ? known.labels : null };
}

function connect() {
  const signal = ticked();
  return signal && order("connect", $("naming").open && !$("naming").hidden ? { ...signal, labels: naming.labels() } : signal);
}

onSubmit($("source"), connect);
onSubmit($("names"), connect);
$("more-traces").onclick = () => (first += AT_ONCE);
$("refresh").onclick = enter;

function drawSources({ recordings, person: { signal } }) {
  const { streams, amplifiers, reach } = found;
  const option = (details, title, detail) => ({ value: JSON.stringify(details), title, detail, ...details });
  const options = [
    ...streams.map(({ name, source_id, host, channels, rate_hz }) =>
      option({ kind: "stream", name, source_id, host }, name, `Live on ${host}: ${channels} channels, ${rate_hz} Hz`),
    ),
    option({ kind: "board" }, "My own headset", "OpenBCI, Unicorn, Muse…"),
    option({ kind: "simulator" }, "Simulated headset", "Follows the cues by itself"),
    ...recordings.map(({ name }) => option({ kind: "recording", name }, stem(name), "Recording, played in a loop")),
  ];
  const alike = options.filter(({ kind, name }) => kind === signal?.kind && (name ?? signal.name) === signal.name);
  setOptions($("sources"), "radio", options, (alike.find((one) => one.source_id === signal.source_id) ?? alike[0])?.value);
  const wantsBoard = chosen($("sources"))[0] === BOARD;
  $("board-choice").hidden = !wantsBoard || !amplifiers?.boards.length;
  setNotes($("sources-hint"), wantsBoard ? [amplifiers?.problem] : streams.length ? [] : ["No other program is sending EEG.", reach]);
  if (amplifiers) drawBoards(amplifiers, signal);
}

function drawBoards({ boards, ports }, signal) {
  const likely = ports.flatMap((port) => port.boards);
  const ranking = [...likely, ...COMMON, ...boards.map(({ name }) => name)];
  const sorted = boards.toSorted((a, b) => ranking.indexOf(a.name) - ranking.indexOf(b.name));
  const detail = ({ name, labels, rate_hz }) =>
    `${labels.length} channels, ${rate_hz} Hz${likely.includes(name) ? ". Its dongle seems to be plugged in" : name === "synthetic" ? ". A test signal" : ""}`;
  setOptions($("boards"), "radio", sorted.map((one) => ({ value: one.name, detail: detail(one) })), signal?.kind === "board" ? signal.name : null);
  $("device-field").hidden = board()?.link === "none";
  const offered = board()?.link === "serial" ? ports : [];
  const port = ({ device, description }) => button(`${device}: ${description}`, () => (fields.device.value = device), { class: "wraps" });
  rebuild($("ports"), offered, () => offered.map(port));
}

export function take(more) {
  const before = more.fresh || !traces ? [] : traces.values;
  traces = { ...more, values: more.values.map((row, i) => (before[i] ?? []).concat(row).slice(-more.length)) };
}

function describe({ online, input }) {
  if (!input) return ["idle", online ? "No signal chosen" : "Offline"];
  if (input.live) return ["good", `${input.title}: ${input.channels} channels, ${input.rate_hz} Hz`];
  return input.failed ? ["bad", "Not connected"] : ["warn", `Waiting for ${input.title}`];
}

export function render(now) {
  const { input, signal, desk } = now;
  const count = input?.channels ?? 0;
  if (first >= count) first = 0;
  if (desk && found) drawSources(desk);
  naming.render(now, ticked(), board());
  const notes = [signal?.note, ...(input?.notes ?? [])];
  drawFaults($("connect-faults"), [...signalFaults(now, true), ...notes.map((text) => fault(text, [], "idle"))]);
  setStatus($("signal-state"), ...describe(now));
  const scale = drawTraces($("traces"), input?.live && now.traces ? traces : null);
  const which = count > AT_ONCE ? `Channels ${first + 1}–${Math.min(count, first + AT_ONCE)} of ${count}. ` : "";
  setText($("traces-note"), scale ? `${which}1–40 Hz, rows ${scale} µV apart.` : "");
  $("more-traces").hidden = count <= AT_ONCE;
  $("markers").hidden = !input?.markers.length;
  setText($("markers"), `Markers: ${input?.markers.map(([text, times]) => `${text} (${times})`).join(", ")}`);
  drawSpectrum($("spectrum"), signal?.spectrum);
  drawHead($("connect-head"), signal?.electrodes, desk?.person.exclude);
  $("to-calibrate").classList.toggle("primary", Boolean(input?.live));
  return document.hidden ? {} : { traces: first };
}
