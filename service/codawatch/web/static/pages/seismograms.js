// A window: one channel over its spectrogram, and all channels one below the other.
import { blank, chart, narrow, plain, theme } from "../charts.js";
import { fill, h } from "../dom.js";
import { moment } from "../words.js";
import { amount, boxes, clock, iso, key, MARKS, markText, pen, scaleOf, sheet, triggerMarker } from "./ink.js";

const SIDES = { l: 58, r: 10 };
// Above this a volcano has little to show, unless the filter asks for it.
const HIGHEST_HZ = 25;
const TICKS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

export const plotWidth = (element) => Math.max(element.clientWidth - SIDES.l - SIDES.r, 100);

// The axis counts seconds from the window's start: Plotly would read milliseconds as local time.
function timeAxis({ start, end }, width) {
  const seconds = (end - start) / 1000;
  const step = 1000 * (TICKS_S.find((one) => (one / seconds) * width >= 80) ?? TICKS_S.at(-1));
  const ticks = Array.from({ length: Math.floor(end / step) - Math.ceil(start / step) + 1 }, (_, n) => (Math.ceil(start / step) + n) * step)
    .filter((time) => ((end - time) / (end - start)) * width > 20);
  return { title: `Time on ${iso(start).slice(0, 10)} (UTC)`, range: [0, seconds], tickangle: 0, tickvals: ticks.map((time) => (time - start) / 1000), ticktext: ticks.map((time) => clock(time, step < 1000 ? 10 : step < 6e4 ? 8 : 5)) };
}

// A trace as points, around its mean. Minima and maxima become a zigzag.
function points(trace, start) {
  const [x, y] = [[], []];
  for (const part of trace.segments) {
    const first = (Date.parse(part.start) - start) / 1000;
    (part.samples ?? part.minima).forEach((value, n) => {
      const values = part.samples ? [value] : n % 2 ? [value, part.maxima[n]] : [part.maxima[n], value];
      x.push(...values.map(() => first + (part.samples ? n : n + 0.5) * part.step_s));
      y.push(...values);
    });
    x.push(null);
    y.push(null);
  }
  const known = y.filter((value) => value != null);
  const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
  const peak = known.reduce((most, value) => Math.max(most, Math.abs(value - mean)), 0);
  return { x, peak, placed: (level, factor) => y.map((value) => (value == null ? null : level + factor * (value - mean))) };
}

const offset = (time, view) => (Date.parse(time) - view.start) / 1000;
const gapsOf = (trace, view, top, bottom) => trace.gaps.map((gap) => [offset(gap.start, view), offset(gap.end, view), top, bottom]);
const absence = (trace, view) => trace.problem ?? (Date.parse(trace.newest) <= view.start ? `no data since ${narrow() ? trace.newest.slice(0, 10) : moment(trace.newest)}` : "no data");
const momentLine = (view) => (view.time ? [{ type: "line", xref: "x", yref: "paper", x0: (view.time - view.start) / 1000, x1: (view.time - view.start) / 1000, y0: 0, y1: 1, layer: "below", line: { color: theme("muted"), width: 1, dash: "dot" } }] : []);

// `reach` gives the top and the bottom of a mark's trace. Letters are left out where they would crowd.
function markTraces(marks, view, reach) {
  return Object.entries(MARKS).flatMap(([kind, colour]) => {
    const own = marks.filter((mark) => mark.kind === kind);
    const [x, ends] = [own.map((mark) => offset(mark.time, view)), own.map(reach)];
    const heads = { name: kind, x, y: ends.map(([top]) => top), hovertext: own.map(markText), hoverinfo: "text", cliponaxis: false };
    if (kind === "trigger") return [{ ...heads, mode: "markers", marker: triggerMarker(own, 9, 6) }];
    const stems = pen(x.flatMap((at) => [at, at, null]), ends.flatMap((both) => [...both, null]), colour, { line: { color: colour, width: 1.3 } });
    const letters = own.map((mark) => (view.end - view.start > 3e5 ? "" : mark.used ? kind : `(${kind})`));
    return [stems, { ...heads, y: ends.map(([, bottom]) => bottom), mode: "text", text: letters, textposition: "top left", textfont: { color: colour, size: 11, weight: 700 } }];
  });
}

// A drag across a chart asks for that stretch anew, at its full resolution.
function zoomable(figure, paint, zoomed) {
  return async (view, traces, layout) => {
    await paint(traces, layout);
    figure.removeAllListeners?.("plotly_relayout");
    figure.on?.("plotly_relayout", (change) => {
      const ends = [0, 1].map((n) => change[`xaxis.range[${n}]`] ?? change[`xaxis2.range[${n}]`]);
      if (ends[0] != null && ends[1] != null) zoomed(...ends.map((seconds) => view.start + 1000 * seconds));
    });
  };
}

export function closeUp(zoomed) {
  const [figure, legend] = [chart("One channel over its spectrogram"), h("div.row.small.muted")];
  const paint = zoomable(figure, sheet(figure), zoomed);

  function show(view, trace, marks, power) {
    if (!trace.segments.length) return fill(legend), blank(figure, `Nothing to draw: ${absence(trace, view)}.`);
    const [{ x, peak, placed }, { unit, factor }] = [points(trace, view.start), scaleOf(trace)];
    const edge = Math.abs(peak * factor) * 1.1 || 1;
    const step = (view.end - view.start) / 1000 / power.times.length;
    const rows = power.frequencies_hz.findLastIndex((hz) => hz <= Math.max(HIGHEST_HZ, Number(view.band?.split("-")[1] ?? 0))) + 1;
    const [y, z] = [power.frequencies_hz.slice(0, rows), power.power_db.map((column) => column.slice(0, rows))];
    const levels = Float32Array.from(z.flat().filter((value) => value != null)).sort();
    // The anti-alias filter's floor must not use up the colours.
    const zmax = levels[Math.floor(0.999 * levels.length)];
    const zmin = Math.max(levels[Math.floor(0.1 * levels.length)], zmax - 70);
    const colorbar = { ticksuffix: " dB", orientation: "h", thickness: 8, len: narrow() ? 0.9 : 0.5, outlinewidth: 0, yref: "container", y: 0, yanchor: "bottom", ypad: 6, tickfont: { size: 11 } };
    const heat = { type: "heatmap", yaxis: "y2", x0: step / 2, dx: step, y, z, transpose: true, zmin, zmax, colorscale: "Viridis", colorbar, hoverongaps: false, hovertemplate: "%{y} Hz: %{z} dB<extra></extra>" };
    fill(legend, key(marks, trace.gaps.length > 0), h("span", {}, `The spectrogram is unfiltered, in dB re 1 (${power.unit})²/Hz.`), trace.problem && h("span.error", {}, trace.problem));
    return paint(view, [boxes(gapsOf(trace, view, -edge, edge)), pen(x, placed(0, factor), theme("accent")), ...markTraces(marks, view, () => [0.95 * edge, -0.95 * edge]), ...(levels.length ? [heat] : [])], {
      height: 400, margin: { ...SIDES, t: 6, b: 88 }, shapes: momentLine(view),
      xaxis: { ...timeAxis(view, plotWidth(figure)), anchor: "y2" },
      yaxis: { title: unit, domain: [0.6, 1], range: [-edge, edge], fixedrange: true, nticks: 7, tickformat: edge >= 1e4 ? "~s" : "~g", showgrid: false },
      yaxis2: { title: "Hz", domain: [0, 0.54], range: [0, y.at(-1) ?? 1], fixedrange: true, showgrid: false },
    });
  }

  return { elements: [figure, legend], show };
}

export function section(zoomed, chosen, usualPx = 440) {
  const [figure, legend] = [chart("All channels on one time axis"), h("div.row.small.muted")];
  let names = [];
  const paint = zoomable(figure, sheet(figure, (_, y) => chosen(names[Math.min(Math.floor(y * names.length), names.length - 1)])), zoomed);

  // `label` gives the text above a trace.
  function show(view, traces, marks, label) {
    names = traces.map((trace) => trace.channel);
    const [drawn, axis] = [traces.map((trace) => points(trace, view.start)), timeAxis(view, plotWidth(figure))];
    const rowPx = Math.min(Math.max(usualPx / traces.length, 42), 90);
    const lines = (wanted, colour) => {
      const rows = [...names.keys()].filter((row) => (names[row] === view.channel) === wanted);
      // The axis points down. The top of each row is kept for its label.
      return pen(rows.flatMap((row) => drawn[row].x), rows.flatMap((row) => drawn[row].placed(row + 0.6, -0.38 / (drawn[row].peak || 1))), colour);
    };
    const words = (at, side, text) => ({ x: names.map(() => at), y: [...names.keys()], text, mode: "text", textposition: `bottom ${side}`, textfont: { size: 11, color: theme("muted") }, hoverinfo: "skip" });
    const sizes = traces.map((trace, row) => plain(trace.segments.length ? `±${amount(drawn[row].peak, trace)}` : absence(trace, view).slice(0, 60)));
    const tall = traces.length > 10;
    fill(legend, key(marks, traces.some((trace) => trace.gaps.length)), h("span", {}, "Each trace is scaled to its own peak."));
    return paint(view, [
      lines(false, theme("text")), lines(true, theme("accent")),
      boxes(traces.flatMap((trace, row) => gapsOf(trace, view, row + 0.4, row + 0.8))),
      words(0, "right", traces.map((trace) => plain(label(trace.channel)))), words(axis.range[1], "left", sizes),
      ...markTraces(marks, view, (mark) => [0.28, 0.95].map((share) => names.indexOf(mark.channel) + share)),
      ...(tall ? [pen([0], [0], theme("text"), { xaxis: "x2" })] : []),
    ], {
      height: Math.round(rowPx * traces.length) + (tall ? 70 : 48), margin: { ...SIDES, ...(narrow() && { l: 10 }), t: tall ? 26 : 4, b: 44 }, shapes: momentLine(view),
      xaxis: axis, ...(tall && { xaxis2: { ...axis, title: "", overlaying: "x", side: "top", showgrid: false, ticklabelstandoff: 6 } }),
      yaxis: { range: [traces.length, 0], visible: false, fixedrange: true },
    });
  }

  return { elements: [figure, legend], show };
}
