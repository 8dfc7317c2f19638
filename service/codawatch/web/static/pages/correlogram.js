// The correlations behind a series. `gram` is the answer of /correlogram.
import { COLOURS, colourBar, DIVERGING, draw, faint, theme } from "../charts.js";

const HEIGHT = 380;
const LAG = { title: "Lag (s)" };
// A row is a day, so a few of them must not get ticks by the hour.
const dateAxis = (dates) => ({ title: "Date (UTC)", type: "date", ...(Date.parse(dates.at(-1)) - Date.parse(dates[0]) < 8 * 864e5 && { dtick: 864e5 }) });

const codaWindows = ({ coda_s: [start, end] }, style) =>
  [[-end, -start], [start, end]].map(([x0, x1], index) => ({ type: "rect", name: "Coda window", showlegend: !index, yref: "paper", x0, x1, y0: 0, y1: 1, ...style }));

export function drawCorrelogram(figure, gram, { shapes = [], ...layout } = {}) {
  const heat = { type: "heatmap", x: gram.lag_s, y: gram.dates, z: gram.amplitudes, zmin: -3, zmax: 3, colorscale: DIVERGING, colorbar: colourBar("Amplitude (coda RMS)") };
  const frames = codaWindows(gram, { line: { color: "#000000", width: 2 } });
  return draw(figure, [heat], { height: HEIGHT, xaxis: LAG, yaxis: dateAxis(gram.dates), showlegend: false, shapes: [...frames, ...shapes], ...layout });
}

export function drawAgainstReference(figure, gram) {
  const wiggle = (y, name, color) => ({ x: gram.lag_s, y, name, mode: "lines", line: { color, width: 1.2 } });
  const wiggles = [wiggle(gram.reference, `Reference, ${gram.reference_dates.join(" to ")}`, theme("muted")), wiggle(gram.amplitudes.at(-1), `Current, ${gram.dates.at(-1)}`, COLOURS[0])];
  const shapes = codaWindows(gram, { layer: "below", line: { width: 0 }, fillcolor: faint(COLOURS[1], 0.12) });
  return draw(figure, wiggles, { height: HEIGHT, xaxis: { ...LAG, range: [0, gram.lag_s.at(-1)], rangeslider: { thickness: 0.08 } }, yaxis: { title: "Amplitude (coda RMS)" }, shapes });
}

export function drawCoherence(figure, { dates, cc }) {
  const cells = { type: "heatmap", x: dates, y: dates, z: cc, zmax: 1, zmin: Math.min(...cc.map((row) => Math.min(...row)), 0.8), colorscale: "Cividis", colorbar: colourBar("CC (no unit)") };
  return draw(figure, [cells], { height: HEIGHT, xaxis: dateAxis(dates), yaxis: dateAxis(dates) });
}
