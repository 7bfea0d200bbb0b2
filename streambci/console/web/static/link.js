// The connection to the console: frames in, orders out, and the console's clock.
import { $, setStatus } from "./dom.js";

const SILENT_S = 1;
const GIVE_UP_S = 5;
const RETRY_MS = 500;
const token = new URLSearchParams(location.search).get("token") ?? "";
const headers = { Authorization: `Bearer ${token}` };
const seconds = () => performance.now() / 1000;

let socket = null;
let offsets = [];
let heardAt = 0;

/** The time on the console's LSL clock, judged by the quickest of the recent frames. */
export const clock = () => seconds() + Math.max(...offsets);

export function report(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

/** `onFrame` returns what the page wants next. `onLost` is called when what it shows may be out of date. */
export function connect(onFrame, onLost) {
  let lost = false;
  const lose = (text) => {
    lost = true;
    onLost(text);
  };
  const dropped = () => lost || lose("The connection to the console is lost, so nothing here is live. Reconnecting…");

  async function retry() {
    socket.onmessage = socket.onclose = null;
    socket.close();
    socket = null;
    dropped();
    // A WebSocket does not say why it was refused; this does.
    const response = await fetch("/api/choices", { headers, signal: AbortSignal.timeout(3000) }).catch(() => null);
    if (response?.status === 401) lose((await response.json()).error);
    else setTimeout(open, RETRY_MS);
  }

  function open() {
    socket = new WebSocket(`ws://${location.host}/api/feed?token=${encodeURIComponent(token)}`);
    heardAt = seconds();
    offsets = [];
    socket.onclose = retry;
    socket.onmessage = (event) => {
      heardAt = seconds();
      const frame = JSON.parse(event.data);
      offsets = [...offsets.slice(-99), frame.clock - heardAt];
      const stale = clock() - frame.clock > SILENT_S; // it waited while this page was busy or asleep
      if (!stale) lost = false;
      report(onFrame(frame, stale));
    };
  }

  open();
  setInterval(() => {
    if (socket && seconds() > heardAt + GIVE_UP_S) retry();
    else if (seconds() > heardAt + SILENT_S) dropped();
  }, 100);
}

export function complain(text) {
  $("refusal").hidden = !text;
  if (text) setStatus($("refusal-text"), "bad", text);
}

/** Resolves to whether it was carried out. If it was not, the page says why. */
export async function order(action, details = {}) {
  complain(null);
  try {
    const body = JSON.stringify({ action, ...details });
    const signal = AbortSignal.timeout(action === "stop" ? 2000 : 120000);
    const response = await fetch("/api/orders", { method: "POST", headers, body, signal });
    if (!response.ok) complain((await response.json()).error);
    return response.ok;
  } catch {
    const remedy = action === "stop" ? "Stop the device by its own switch." : "Check that it still runs.";
    complain(`The console did not confirm '${action}'. ${remedy}`);
    return false;
  }
}

/** The streams, recordings and models on offer, or null while the console is away. */
export async function choices() {
  const response = await fetch("/api/choices", { headers }).catch(() => null);
  return response?.ok ? response.json() : null;
}
