// The network's dv/v as a panel, and what is drawn with it on the same time axis.
import { get } from "../api.js";
import { COLOURS, DANGER, errorBand, line, marks, narrow, plain, ribbon, spans, theme } from "../charts.js";
import { daysAfter } from "../words.js";

export const POINTS = 800;
const COLUMNS = "date,dvv_percent,error_percent,decorrelation,baseline_decorrelation,offset_error_percent,quiet_low_percent,quiet_high_percent,flag";

export const isEvents = (set) => ["eruption", "event"].includes(set.kind);

export const networkRows = (band, from, series = "network") => get("dvv", { series, band, from, max_points: POINTS, columns: COLUMNS });

// Marks on the days that need a second look. An offset is marked where it is taken; its error stays in the band after.
export function flagMarks(rows, more = {}) {
  const measured = rows.filter((row) => row.dvv_percent != null);
  const has = (row, words) => Boolean(row.flag?.includes(words));
  const steps = (words) => measured.filter((row, index) => {
    const before = measured[index - 1] ?? row;
    const change = Math.abs((row.offset_error_percent ?? 0) - (before.offset_error_percent ?? 0));
    return (change > 0.01 || has(row, words) !== has(before, words)) && (has(row, words) || has(before, words));
  });
  const kinds = [
    ["Offset unknown", "x-thin-open", steps("offset unknown")],
    ["Offset doubtful", "diamond-open", steps("offset doubtful").filter((row) => !has(row, "offset unknown"))],
    ["Tremor line", "triangle-up-open", measured.filter((row) => has(row, "tremor line"))],
    ["Baseline day", "circle-open", measured.filter((row) => row.error_percent == null)],
  ];
  return kinds.filter(([, , days]) => days.length).map(([name, symbol, days]) => ({
    name, x: days.map((row) => row.date), y: days.map((row) => row.dvv_percent), mode: "markers", hovertemplate: `${name}<extra></extra>`,
    marker: { symbol, size: 11, color: theme("text"), line: { width: 1.5 } }, ...more,
  }));
}

// An unfinished day is drawn as the rules judge it, without the noise of its short stack.
export function decorrelationPanel(measured, band) {
  const whole = { decorrelation: band.whole_day_decorrelation, baseline_decorrelation: band.whole_day_baseline_decorrelation };
  const rows = measured.map((row) => (row.date === band.date && whole.decorrelation != null ? { ...row, ...whole } : row));
  const traces = [
    line(rows, "decorrelation", "Decorrelation", COLOURS[3]),
    line(rows, "baseline_decorrelation", narrow() ? "From baseline" : "Decorrelation from the baseline", COLOURS[2], { dash: "dot" }),
  ];
  return { title: "Decorrelation<br>(1 − CC)", axis: { rangemode: "tozero" }, traces };
}

export function dvvPanel(rows, more = []) {
  const traces = [
    ribbon(rows, "quiet_low_percent", (row) => row.quiet_low_percent, (row) => row.quiet_high_percent, "Quiet range", "#8a8a8a", 0.2),
    errorBand(rows, COLOURS[0], "±1σ"),
    line(rows, "dvv_percent", "dv/v", COLOURS[0]),
    ...flagMarks(rows),
  ];
  return { title: "dv/v (%)", weight: 2.2, traces: [...traces, ...more] };
}

export const timeRange = (rows) => [daysAfter(rows[0].date, -1), daysAfter(rows.at(-1).date, Math.ceil(rows.length / 40))];

// A day is shaded once, by its highest level, however many rules hold on it.
export function episodeShapes(episodes, last) {
  const fired = episodes.filter((one) => one.state !== "pending").map((one) => ({ ...one, after: daysAfter(one.end ?? last, 1) }));
  const levelOn = (day) => ["warning", "watch"].find((level) => fired.some((one) => one.level === level && one.start <= day && day < one.after));
  const edges = [...new Set(fired.flatMap((one) => [one.start, one.after]))].sort().filter((day, index, all) => !index || levelOn(day) !== levelOn(all[index - 1]));
  const periods = (level) => edges.flatMap((day, index) => (levelOn(day) === level ? [[day, daysAfter(edges[index + 1], -1)]] : []));
  return [...spans(periods("watch"), "Watch", COLOURS[1]), ...spans(periods("warning"), "Warning", DANGER, 0.22)];
}

// Event dates become lines across all panels, and each set of numbers a panel of its own.
export async function observationLayers(sets, from, to) {
  const rows = await Promise.all(sets.map((set) => get("observations/values", { name: set.name, from, to, max_points: isEvents(set) ? null : POINTS })));
  const layers = { panels: [], shapes: [] };
  sets.forEach((set, index) => {
    const colour = COLOURS[(index % 3) + 1];
    if (isEvents(set)) {
      const style = set.kind === "eruption" ? [theme("text"), "solid"] : [theme("muted"), "dot"];
      layers.shapes.push(...marks(rows[index].slice(-300).map((row) => row.time.replace("Z", "")), set.name, ...style));
    } else {
      const title = `${plain(set.name.slice(0, 18))}<br>(${plain(set.unit ?? "no unit given")})`;
      layers.panels.push({ title, traces: [line(rows[index], "value", set.name, colour, { timeKey: "time", showlegend: false })] });
    }
  });
  return layers;
}
