// What each band can detect, and the settings that would measure best.
import { address, get } from "../api.js";
import { blank, chart, COLOURS, draw, theme } from "../charts.js";
import { card, choice, empty, fill, h, table } from "../dom.js";
import { change, param } from "../state.js";
import { awaited, fixed, hertz } from "../words.js";

const TARGETS = [0.02, 0.05, 0.1, 0.2, 0.5];
const coda = (one) => `${one.coda_s.join("–")} s`;
const drop = (one) => (one.drop_percent == null ? "none" : `${one.drop_percent} %`);
const logAxis = (title, ticks) => ({ title, type: "log", tickvals: ticks, ticktext: ticks.map(String) });
const STEPS = [-3, -2, -1, 0, 1, 2, 3].flatMap((power) => [1, 2, 5].map((digit) => Number(`${digit}e${power}`)));

function summary(found) {
  const rows = found.bands.map((one) => [hertz(one.band), one.advised ? "✓ yes" : "no", `${one.best.series} of ${one.series}`,
    coda(one.best), fixed(one.best.cc), drop(one.best), coda(one.current), drop(one.current)]);
  const notes = [...found.bands.flatMap((one) => one.notes.map((note) => [one.band, note])), ...Object.entries(found.unjudged)];
  const guessed = found.bands.some((one) => one.best.extrapolated) ? " The figures are extrapolated from shorter stacks: look again after two weeks." : "";
  return [
    h("p", {}, `For stacks of ${found.stack_days} day${found.stack_days > 1 ? "s" : ""}, the best band first. `,
      "The smallest drop takes one stack past three times its scatter, nine times in ten.", guessed),
    table("Advice by band", ["Band", "Advised", "Series", "Best coda", "CC", "Smallest drop", "Your coda", "Smallest drop with yours"], rows, { wrapping: true }),
    notes.map(([band, note]) => h("p.small.muted", {}, `${hertz(band)}: ${note}`)),
  ];
}

function drawAll([lapse, stacked, drops], found) {
  const bands = found.bands.toSorted((a, b) => a.hz[0] - b.hz[0]);
  const trace = (index, x, y, more) => ({ x, y, name: hertz(bands[index].band), legendgroup: bands[index].band, mode: "lines+markers", line: { color: COLOURS[index % COLOURS.length] }, ...more });
  const coherence = bands.flatMap((one, index) => {
    const { lapse_s: x, cc: y } = one.coherence;
    const inside = y.map((cc, bin) => (one.best.drop_percent != null && x[bin] > one.best.coda_s[0] && x[bin] < one.best.coda_s[1] ? cc : null));
    return [trace(index, x, y, { mode: "lines" }), trace(index, x, inside, { mode: "markers", showlegend: false, marker: { size: 9, color: COLOURS[index % COLOURS.length] } })];
  });
  const detection = bands.map((one, index) => trace(index, one.by_stack.map((row) => row.stack_days), one.by_stack.map((row) => row.drop_percent),
    { marker: { size: 8, symbol: one.by_stack.map((row) => (row.extrapolated ? "circle-open" : "circle")) } }));
  const target = { x: [1, 10], y: [found.target_percent, found.target_percent], name: "Target", mode: "lines", line: { color: theme("muted"), dash: "dot" } };
  // From a tick to a tick, or a narrow range would have only one.
  const sizes = [...detection, target].flatMap(({ y }) => y).filter(Boolean);
  const ends = [STEPS.findLast((step) => step < Math.min(...sizes)) ?? Math.min(...sizes), STEPS.find((step) => step > Math.max(...sizes)) ?? Math.max(...sizes)];
  const range = ends.map((end, index) => Math.log10(end) + (index ? 0.02 : -0.02));
  const cc = { title: "CC of two stacks", range: [-0.2, 1.03] };
  return Promise.all([
    draw(lapse, coherence, { showlegend: true, xaxis: logAxis("Lapse time (s)", STEPS), yaxis: cc }),
    draw(stacked, bands.map((one, index) => trace(index, one.convergence.hours, one.convergence.cc)), { showlegend: true, xaxis: logAxis("Time stacked (h)", [1, 2, 3, 6, 12, 24, 48, 120, 240]), yaxis: cc }),
    draw(drops, [...detection, target], { showlegend: true, xaxis: logAxis("Time stacked (days)", [1, 2, 3, 5, 7, 10]), yaxis: { ...logAxis("Smallest drop (%)", STEPS), range } }),
  ]);
}

export function advice(root) {
  const figures = ["Coherence against lapse time", "Convergence against time stacked", "Smallest drop against time stacked"].map(chart);
  const [verdict, text] = [h("div.stack", {}, empty("Comparing the stored correlations…")), h("div")];
  const target = TARGETS.find((percent) => String(percent) === param("drop")) ?? 0.2;
  const wanted = choice("Drop to detect", TARGETS.map((percent) => [percent, `${percent} %`]), target, (percent) => change({ drop: percent }));
  fill(root, card("What each band can detect", wanted, verdict), card("Coherence; dots mark the best coda window", null, figures[0]),
    h("div.columns", {}, card("Convergence in that window", null, figures[1]), card("Detection; open circles are extrapolated", null, figures[2])),
    card("Settings to paste", h("a", { href: address("advice", { drop: target, format: "png" }) }, "Figure"), text));

  let shown = false; // it costs seconds and changes over weeks, so it is fetched once
  return async (status, changed) => {
    if (shown || !changed) return;
    const isEmpty = !status.last_hour && status.bands.every((band) => !band.date);
    const found = !isEmpty && await get("advice", { drop: target }, 300000).catch((error) => {
      if (!error.message.startsWith("advice compares")) throw error;
    });
    if (!found) {
      const wait = "Advice needs four hours of correlations, or two imported days.";
      fill(verdict, empty(status.last_hour ? wait : `${wait} ${awaited(status)}`));
      return figures.forEach((figure) => blank(figure, wait));
    }
    shown = true;
    fill(verdict, summary(found));
    fill(text, h("pre.scroll", { tabindex: 0 }, found.settings.slice(found.settings.indexOf("\n\n") + 2)));
    await drawAll(figures, found);
  };
}
