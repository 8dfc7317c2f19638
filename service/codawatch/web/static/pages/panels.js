// Amplitudes and earthquakes as panels for `drawStacked`.
import { COLOURS, drawStacked, line, narrow } from "../charts.js";
import { hertz } from "../words.js";
import { EVENTS, INTERVALS } from "./moments.js";
import { CLASS_COLOURS } from "./quakes.js";

export const [MINUTE, HOUR, DAY] = [6e4, 36e5, 864e5];
// Each step of a count, with its name and the longest span that it suits.
const STEPS = [[MINUTE, "a minute", HOUR / 2], [10 * MINUTE, "in 10 min", 8 * HOUR], [HOUR, "an hour", 7 * DAY], [DAY, "a day", 200 * DAY], [7 * DAY, "a week", 1200 * DAY], [28 * DAY, "in 4 weeks", Infinity]];
const MONDAY = 4 * DAY;
const ZONES = [["near", "Near", "#7b5bb5"], ["distal", "Distal", "#c4b5e0"]];
const DEEPEST_DECADES = 4;
const fromZero = { rangemode: "tozero" };

// Ticks at 1, 2 and 5 while they have room; then at every power of ten, or at every few.
// A dead channel's values leave the frame at its foot, or they would flatten the rest. High ones may be an eruption, and stay.
export function logarithmic(values) {
  const powers = Float64Array.from(values.filter((value) => value > 0), Math.log10).sort();
  const [low, high] = [Math.max(powers[0], powers[powers.length >> 1] - DEEPEST_DECADES), powers.at(-1)];
  const ticks = high - low > 2.2 ? { dtick: Math.ceil((high - low) / 5), exponentformat: "power" } : { dtick: "D2", tickformat: "~g" };
  return { type: "log", ...ticks, ...(low > powers[0] && { range: [low, high + 0.05 * (high - low)] }) };
}

export const stepFor = (spanMs) => STEPS.find(([, , longest]) => spanMs <= longest)[0];
export const stepStart = (time, step) => Math.floor((time - MONDAY) / step) * step + MONDAY;
const per = (step) => STEPS.find(([ms]) => ms === step)[1];

// Rows are summed over each step. A bar's `customdata` is its start and end.
function bars(rows, value, name, colour, step = DAY) {
  const sums = [...Map.groupBy(rows, (row) => stepStart(Date.parse(row.date ?? row.time), step))];
  return {
    type: "bar", name, x: sums.map(([start]) => new Date(start).toISOString().slice(0, step < DAY ? 16 : 10)), y: sums.map(([, some]) => some.reduce((sum, row) => sum + value(row), 0)),
    customdata: sums.map(([start]) => [start, start + step]), marker: { color: colour }, width: 0.9 * step, offset: 0.05 * step,
  };
}

export const dots = (rows, key, name, marker) => ({ name, x: rows.map((row) => row.time.replace("Z", "")), y: rows.map((row) => row[key]), mode: "markers", marker, meta: EVENTS });
export const atNoon = (rows) => rows.map((row) => ({ ...row, date: `${row.date}T12:00` }));
const daily = (rows, key, name, colour) => line(atNoon(rows), key, name, colour, { showlegend: false });
const counting = (traces) => traces.filter((trace) => trace.y.some(Boolean));

// Counts of nothing but zeros have as little to show as no counts.
export const hasData = (panel) => panel.traces.some((trace) => trace.y.some((value) => value || (value === 0 && !panel.isCount)));
export const nameOf = (panel) => panel.title.replace(/( |<br>)\(.*/, "");

// As `drawStacked`, but each panel has its own key above it: one key for all would use its colours twice.
export function drawKeyed(figure, panels, layout) {
  const entries = panels.map((panel, n) => panel.traces.filter((trace) => trace.showlegend !== false).length + (n ? 0 : (layout.shapes ?? []).filter((shape) => shape.showlegend).length));
  const sizes = panels.map((panel, n) => [16 + 20 * Math.ceil(entries[n] / (narrow() ? 2 : 6)), (narrow() ? 90 : 108) * (panel.weight ?? 1)]);
  const total = sizes.flat().reduce((sum, px) => sum + px);
  const keys = {};
  let bottom = 1;
  const placed = panels.map((panel, n) => {
    const [legend, top] = [`legend${n ? n + 1 : ""}`, bottom - sizes[n][0] / total];
    bottom = Math.max(top - sizes[n][1] / total, 0);
    keys[legend] = { orientation: "h", x: 0, y: top, yanchor: "bottom", traceorder: "normal", font: { size: narrow() ? 10 : 12 }, bgcolor: "rgba(0,0,0,0)" };
    return { ...panel, axis: { ...panel.axis, domain: [bottom, top] }, traces: panel.traces.map((trace) => ({ ...trace, legend })) };
  });
  return drawStacked(figure, placed, { height: total + 70, margin: { l: 56, r: 10, t: 0, b: 70 }, barmode: "stack", showlegend: true, ...keys, ...layout });
}

export function amplitudePanels(rsam, days) {
  if (!rsam.length) return [];
  const unit = rsam.at(-1).unit;
  const [shownUnit, factor] = unit === "m/s" ? ["µm/s", 1e6] : [unit, 1];
  const bands = [...Map.groupBy(rsam.filter((row) => row.unit === unit).map((row) => ({ ...row, rsam: factor * row.rsam })), (row) => row.band)];
  const energies = days.filter((row) => row.energy_unit === days.at(-1).energy_unit);
  return [
    { title: `RSAM<br>(${shownUnit})`, weight: 1.3, axis: logarithmic(bands.flatMap(([, rows]) => rows.map((row) => row.rsam))), traces: bands.map(([band, rows], n) => line(rows, "rsam", `RSAM ${hertz(band)}`, COLOURS[[6, 5, 4, 3][n % 4]], { timeKey: "time", meta: INTERVALS })) },
    days.some((row) => row.tremor_hours != null) && { title: "Tremor<br>(h a day)", isCount: true, weight: 0.7, axis: { range: [0, 24] }, traces: [{ ...bars(days, (row) => row.tremor_hours, "Tremor", COLOURS[5]), showlegend: false }] },
    days.length > 0 && { title: `Energy sum<br>(${days.at(-1).energy_unit.replace("^2", "²").replace("*", "·")})`, axis: { exponentformat: "power", nticks: 4 }, traces: [daily(energies, "cumulative_energy", "Cumulative energy", COLOURS[5])] },
  ];
}

// `rows` are those of network-events, /hourly or /daily.
export function classPanels(rows, step = DAY) {
  const classes = [...CLASS_COLOURS].map(([name, colour]) => bars(rows, (row) => row[name.toLowerCase().replace(" ", "_")] ?? Number(row.class === name), name, colour, step));
  return rows.length ? [{ title: `Earthquakes<br>(${per(step)})`, axis: fromZero, traces: counting(classes) }] : [];
}

export function zonePanel(rows, step = DAY, zones = ["near", "distal"]) {
  const traces = ZONES.filter(([zone]) => zones.includes(zone)).map(([zone, name, colour]) => bars(rows, (row) => row[zone] ?? Number(row.zone === zone), name, colour, step));
  return { title: `Located<br>(${per(step)})`, traces: counting(traces) };
}

export const eventPanels = (days, what) =>
  days.length
    ? [
        { title: `${what}<br>(a day)`, isCount: true, traces: [bars(days, (row) => row.repeaters, "Repeaters", COLOURS[1]), bars(days, (row) => row.events - row.repeaters, "No match", "#b8b8b8")] },
        { title: "Repeating<br>(share)", isCount: true, weight: 0.7, axis: { range: [0, 1.05] }, traces: [daily(days, "repeater_share", "Share of repeaters", COLOURS[1])] },
        { title: "New families<br>(a day)", isCount: true, weight: 0.9, axis: fromZero, traces: [daily(days, "new_families", "New families", COLOURS[1])] },
      ]
    : [];

// Coloured by zone, as the counts above them are. Our own are rings.
const hypocentres = (quakes, key, showlegend) =>
  [...Map.groupBy(quakes, (row) => row.source)].map(([source, rows]) => {
    const marker = { color: rows.map((row) => ZONES[row.zone === "near" ? 0 : 1][2]), size: 6, symbol: source === "imported" ? "circle" : "circle-open" };
    return { ...dots(rows, key, source === "imported" ? "Imported" : "Located here", marker), showlegend };
  });

export const cataloguePanels = (days, quakes) =>
  days.length
    ? [
        zonePanel(days),
        { title: "Depth<br>(km)", weight: 0.8, axis: { autorange: "reversed" }, traces: hypocentres(quakes, "depth_km", true) },
        quakes.some((row) => row.magnitude != null) && { title: "Magnitude", weight: 0.8, traces: hypocentres(quakes, "magnitude", false) },
        { title: "Intruded<br>(km³)", weight: 0.8, axis: { ...fromZero, tickformat: "~g" }, traces: [{ ...daily(days, "intruded_km3", "Intruded volume", COLOURS[4]), connectgaps: true }] },
      ]
    : [];
