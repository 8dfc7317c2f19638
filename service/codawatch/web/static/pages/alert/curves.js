// The curves that fired an alert, with the threshold as it stood.
import { chart, COLOURS, DANGER, drawStacked, line, narrow, plain, ribbon, spans, theme } from "../../charts.js";
import { card, choice, fill, h } from "../../dom.js";
import { daysAfter } from "../../words.js";
import { curveName, isNoise, metricOf } from "../episode.js";
import { atNoon } from "../panels.js";

const AT_ONCE = 3;
const SOURCES = {
  recorded: "Values and threshold are as the rule judged them. Later revisions and settings do not change them.",
  "first published": "An earlier release stored this alert. The values are as first published, and the threshold is the one that it noted.",
  readings: "An earlier release stored this alert, and kept only its first and last reading with their threshold.",
};

// For every other part of the page.
export const AS_OF_TODAY = "Values are as they stand today.";

export const periodAxis = ({ period: [first, last] }) => ({ range: [first, daysAfter(last, 1)] });

// The alert's days, shaded from midnight to midnight.
export function alertSpan({ alert, period }) {
  const [shape] = spans([[alert.start, alert.start]], alert.state === "pending" ? "Pending" : "Alert", alert.level === "warning" ? DANGER : COLOURS[1], 0.16);
  return { ...shape, x0: alert.start, x1: daysAfter(alert.end ?? period[1], 1) };
}

// A threshold in σ follows the curve's past, so it says nothing of the days before the change began.
function threshold(curve, { alert, period }) {
  const known = curve.days.filter((day) => day.threshold != null);
  const first = /_(ramp|departure)$/.test(alert.metric) ? curve.onset : period[0];
  const steps = [{ ...known[0], date: first }, ...known, { ...known.at(-1), date: daysAfter(known.at(-1).date, 1) }];
  return { name: "Threshold then", x: steps.map((day) => day.date), y: steps.map((day) => day.threshold), mode: "lines", yhoverformat: ".3~r", line: { color: DANGER, dash: "dash", width: 1.8, shape: "hv" } };
}

function panel(curve, details, index, count) {
  const [name, unit] = metricOf(details.alert);
  // A day without an earthquake is judged as a magnitude of zero at most.
  const rows = atNoon(curve.days.filter((day) => details.alert.metric !== "magnitude" || day.value > Math.min(0, curve.fired.threshold)));
  const edge = (sign) => (row) => row.value + sign * row.error;
  const fired = { name: details.alert.state === "pending" ? "Past it" : "Fired", x: [`${curve.fired.date}T12:00`], y: [curve.fired.value], mode: "markers", yhoverformat: ".3~r",
    marker: { symbol: "diamond", size: 11, color: DANGER, line: { color: theme("card"), width: 1 } } };
  const values = line(rows, "value", name, COLOURS[0], curve.source === "readings" || details.alert.metric === "magnitude" ? { mode: "markers", marker: { color: COLOURS[0], size: 7 } } : {});
  const traces = [{ ...values, showlegend: false }, ...[threshold(curve, details), fired].map((trace) => ({ ...trace, legendgroup: trace.name, showlegend: !index }))];
  const title = `${name.replace(/ (of the last|against the) .*/, "")}${unit ? `${name === "dv/v" ? " " : "<br>"}(${unit.trim()})` : ""}`;
  return { title, weight: count === 1 ? 2.2 : narrow() ? 1 : 1.25, axis: { exponentformat: "e", rangemode: isNoise(details.alert) ? "normal" : "tozero" }, traces: [ribbon(rows, "error", edge(-1), edge(1), "", COLOURS[0]), ...traces] };
}

export function judgedCurves() {
  const [figure, note] = [chart("The curves that fired the alert, with their threshold"), h("p.small.muted")];
  const element = card("What fired it", [], figure, note);
  let from = 0;

  function show(details) {
    const { curves } = details;
    if (from >= curves.length) from = 0;
    const shown = curves.slice(from, from + AT_ONCE);
    const starts = [...curves.keys()].filter((index) => index % AT_ONCE === 0);
    const options = starts.map((start) => [start, `${start + 1}${start + 1 < curves.length ? `–${Math.min(start + AT_ONCE, curves.length)}` : ""} of ${curves.length}`]);
    fill(element.querySelector(".fields"), starts.length > 1 && choice("Curves", options, from, (start) => ((from = Number(start)), show(details))));
    fill(note, SOURCES[shown[0].source]);
    // Magnitudes have one curve, whose name would only hide an earthquake.
    const annotations = (details.alert.metric === "magnitude" ? [] : shown).map((curve, index) => ({
      text: `<b>${plain(curveName(curve.subject))}</b>`, xref: "paper", x: 0.01, xanchor: "left", yref: `y${index ? index + 1 : ""} domain`, showarrow: false, bgcolor: theme("card"),
      ...(curve.direction < 0 ? { y: 0.04, yanchor: "bottom" } : { y: 1, yanchor: "top" }),
    }));
    return drawStacked(figure, shown.map((curve, index) => panel(curve, details, index, shown.length)), { annotations, shapes: [alertSpan(details)], xaxis: periodAxis(details), showlegend: true });
  }

  return { element, show };
}
