// The traces and the spectrum.

const [INK, SOFT, LINE, ACCENT, TINT] = ["ink", "soft", "line", "accent", "tint"].map((name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`),
);
const FONT = `12px ${getComputedStyle(document.documentElement).fontFamily}`;
const LEFT = 52;
const BELOW = 20;
const SCALES_UV = [10, 20, 50, 100, 200, 500, 1000, 5000];
let scale = 50;
let drawn = {};

function prepare(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: FONT, textBaseline: "middle", lineJoin: "round" });
  return [pen, width, height - BELOW];
}

function write(pen, text, x, y, textAlign, fillStyle = SOFT, room = undefined) {
  Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y, room);
}

function line(pen, points, strokeStyle, lineWidth = 1) {
  Object.assign(pen, { strokeStyle, lineWidth }).beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

/** One scale for all channels, which changes only when it is well off. */
function rescale(values) {
  const sizes = values.map((row) => Math.sqrt(row.reduce((sum, v) => sum + v * v, 0) / (row.length || 1)));
  const wanted = 5 * sizes.sort((a, b) => a - b)[sizes.length >> 1];
  if (wanted > 1.5 * scale || wanted < scale / 3) scale = SCALES_UV.find((s) => s >= wanted) ?? SCALES_UV.at(-1);
}

/** Returns the microvolts between rows, if there is anything to draw. */
export function drawTraces(canvas, traces) {
  const [pen, width, height] = prepare(canvas);
  if (!traces?.labels.length) return write(pen, "No live signal", width / 2, height / 2, "center");
  const { labels, values, length, seconds } = traces;
  rescale(values);
  for (let second = 0; second <= seconds; second++) {
    const x = Math.round(width - 1 - ((width - 1 - LEFT) * second) / seconds) + 0.5;
    line(pen, [[x, 0], [x, height]], LINE);
    write(pen, second ? `−${second} s` : "now", x, height + 12, second ? "center" : "right");
  }
  const pitch = height / (labels.length + 0.5);
  const step = (width - LEFT) / length;
  values.forEach((row, index) => {
    const middle = pitch * (index + 0.75);
    const y = (v) => middle - pitch * Math.max(-1.5, Math.min(1.5, v / scale));
    write(pen, labels[index].slice(0, 12), LEFT - 8, middle, "right", INK, LEFT - 8);
    line(pen, row.map((v, at) => [width - (row.length - at) * step, y(v)]), index % 2 ? SOFT : ACCENT);
  });
  return scale;
}

export function drawSpectrum(canvas, spectrum) {
  if (drawn.spectrum === spectrum && drawn.width === canvas.clientWidth) return;
  drawn = { spectrum, width: canvas.clientWidth };
  const [pen, width, height] = prepare(canvas);
  if (!spectrum?.hz.length) return write(pen, "No live signal", width / 2, height / 2, "center");
  const { hz, db } = spectrum;
  const top = 10 * Math.ceil(Math.max(...db) / 10);
  const bottom = Math.min(top - 20, Math.max(top - 80, 10 * Math.floor(Math.min(...db) / 10)));
  const x = (f) => LEFT + ((width - LEFT) * f) / hz.at(-1);
  const y = (level) => 8 + ((height - 8) * (top - Math.max(level, bottom))) / (top - bottom);
  for (const [name, low, high] of [["mu", 8, 13], ["beta", 16, 26]]) {
    Object.assign(pen, { fillStyle: TINT }).fillRect(x(low), 8, x(high) - x(low), height - 8);
    write(pen, name, x((low + high) / 2), height - 10, "center");
  }
  for (const level of [top, (top + bottom) / 2, bottom]) {
    line(pen, [[LEFT, y(level)], [width, y(level)]], LINE);
    write(pen, `${level}`.replace("-", "−"), LEFT - 8, y(level), "right");
  }
  for (let f = 10; x(f) < width - 20; f += 10) write(pen, `${f} Hz`, x(f), height + 12, "center");
  line(pen, hz.map((f, at) => [x(f), y(db[at])]), ACCENT, 2);
}
