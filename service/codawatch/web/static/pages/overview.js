// Is the volcano changing?
import { address, get } from "../api.js";
import { blank, chart, DANGER, drawStacked } from "../charts.js";
import { card, empty, fill, h, table, ticks } from "../dom.js";
import { change, firstDay, param, params, place, spanChoice } from "../state.js";
import { awaited, depth, duration, fixed, hertz, LEVELS, moment, signed, station } from "../words.js";
import { alertAddress, reading, unrests } from "./episode.js";
import { decorrelationPanel, dvvPanel, episodeShapes, isEvents, networkRows, observationLayers, timeRange } from "./timeline.js";

const USUAL_DAYS = 365;

const leading = (status) => status.alerts.find((alert) => alert.level === status.level && !alert.part_of);

const moreDays = (rule) => `${rule.days_lacking} more day${rule.days_lacking === 1 ? "" : "s"}`;

function verdict(status) {
  const worst = leading(status);
  const newest = status.bands.map((band) => band.date).filter(Boolean).sort().at(-1);
  const learning = status.rules.filter((rule) => rule.days_lacking && rule.metric.startsWith("dvv"));
  const warns = status.rules.find((rule) => rule.level === "warning" && rule.smallest_change);
  if (worst) return [`${worst.rule[0].toUpperCase()}${worst.rule.slice(1)} since ${worst.start}${worst.diagnosis ? `: likely ${worst.diagnosis}` : ""}.`, `${reading(worst)}.${worst.place ? ` On the map, ${worst.place}.` : ""}`];
  if (!newest) return ["There is no dv/v yet.", awaited(status)];
  if (status.level === "no_data") return ["The state of the volcano is not known.", `The newest dv/v is of ${newest}.`];
  if (learning.length) return [`No alert as of ${newest}, but not every rule can fire yet.`, `“${learning[0].rule}” needs ${moreDays(learning[0])} of history.`];
  return [`No unusual change as of ${newest}.`, status.pending_alerts.length ? "A rule is pending: one more value may fire it." : warns ? `“${warns.rule}” would warn of ${warns.catches.split(";")[0]}.` : "Every band is within its thresholds."];
}

function bandCard(band, chosen) {
  const limit = (label, value, isPast, unit = "") =>
    h(isPast && value != null ? "p.small.past" : "p.small", {}, `${label} ${value == null ? "no threshold yet" : `${isPast ? "▲ past " : ""}threshold ${fixed(value)}${unit}`}`);
  const known = band.dvv_percent != null;
  const [judged, lasting] = [band.whole_day_decorrelation ?? band.decorrelation, band.whole_day_baseline_decorrelation ?? band.baseline_decorrelation];
  return h(
    "button.card",
    { id: `band-${band.band}`, type: "button", "aria-pressed": String(band.band === chosen), onclick: () => change({ band: band.band }) },
    h("div.row.apart", {}, h("strong", {}, hertz(band.band)), h("span.small.muted", {}, `${band.date ?? ""}${band.provisional ? ", so far" : ""}`)),
    band.depth_km && h("p.small.muted", {}, depth(band)),
    h("p.figure", {}, known ? `${signed(band.dvv_percent)} % ` : "–", known && h("small", {}, band.error_percent == null ? "the baseline" : `± ${fixed(band.error_percent, 3)}`)),
    known ? limit("dv/v", band.dvv_below, band.dvv_percent < band.dvv_below, " %") : h("p.small.muted", {}, band.problem),
    known && band.problem && h("p.small.muted", {}, band.problem),
    band.last_24h_dvv_percent != null && h("p.small", {}, `Last 24 h ${signed(band.last_24h_dvv_percent)} %`),
    band.decorrelation != null && limit(`Decorrelation ${fixed(judged)},`, band.decorrelation_above, judged > band.decorrelation_above),
    band.baseline_decorrelation != null && h("p.small", {}, `Decorrelation from the baseline ${fixed(lasting)}`),
    judged != null && fixed(judged) !== fixed(band.decorrelation) && h("p.small.muted", {}, `Both as of a whole day; the ${band.hours} h so far read ${fixed(band.decorrelation)}`),
    band.offset_error_percent != null && h("p.small.muted", {}, `± ${fixed(band.offset_error_percent)} of the error is an uncertain offset`),
  );
}

// What "normal" means today.
function sensitivity(status) {
  const catches = (rule) => rule.problem ?? (rule.days_lacking ? `nothing yet: it needs ${moreDays(rule)} of history` : (rule.catches ?? "not judged yet"));
  const line = (rule) => h("p", {}, h("strong", {}, rule.rule), h("span.muted", {}, ` (${rule.level})`), `: ${catches(rule)}`);
  return status.rules.map(line);
}

function ages(status) {
  const byStation = Map.groupBy(status.channels, (one) => one.channel.replace(/\.[^.]*$/, ""));
  const oldest = [...byStation].map(([name, channels]) => [name, channels.reduce((a, b) => (a.age_s > b.age_s ? a : b))]);
  const age = (one) => h(one.age_s > 3600 ? "span.past" : "span", {}, `${one.age_s > 3600 ? "▲ " : ""}${duration(one.age_s)}`);
  const rows = oldest.sort((a, b) => Math.floor(b[1].age_s / 600) - Math.floor(a[1].age_s / 600)).map(([name, one]) => [station(name), age(one), moment(one.last_data)]);
  return rows.length ? table("Data age", ["Station", "Age", "Last sample"], rows) : empty("No waveform has arrived yet.");
}

async function drawCurve(figure, extras, status, band) {
  const from = firstDay(status, USUAL_DAYS);
  const [rows, episodes, sets] = await Promise.all([networkRows(band.band, from), get("alerts", { kind: "volcanic", limit: 100 }), get("observations")]);
  const chosen = place().query.has("with") ? params("with") : sets.filter((set) => set.kind === "eruption").map((set) => set.name);
  const options = sets.map((set) => [set.name, set.name + (isEvents(set) ? " (dates)" : "")]);
  fill(extras, sets.length > 0 && ticks("Draw with", options, chosen, (names) => change({ with: names })));
  if (!rows.length) return blank(figure, band.date ? `No dv/v in this period; the newest is of ${band.date}.` : awaited(status));
  const { panels, shapes } = await observationLayers(sets.filter((set) => chosen.includes(set.name)), from);
  const range = timeRange(rows);
  const limit = { name: "Threshold now", x: range, y: [band.dvv_below, band.dvv_below], mode: "lines", hoverinfo: "skip", line: { color: DANGER, dash: "dash", width: 1.5 } };
  const layout = { shapes: [...episodeShapes(episodes, rows.at(-1).date), ...shapes], xaxis: { range } };
  return drawStacked(figure, [dvvPanel(rows, band.dvv_below == null ? [] : [limit]), decorrelationPanel(rows, band), ...panels], layout);
}

export function overview(root, first) {
  const names = first.bands.map((band) => band.band);
  const chosen = [param("band"), leading(first)?.band, names[0]].find((name) => names.includes(name));
  const [hero, bands, extras, open, age, rules] = [h("section"), h("div.bands"), h("div"), h("div.stack"), h("div"), h("div.stack", { id: "sensitivity" })];
  const figure = chart(`Network dv/v and decorrelation at ${hertz(chosen)}`);
  const downloads = h("p.small", {}, h("a", { href: address("dvv", { series: "network", format: "csv" }), download: "network-dvv.csv" }, "CSV"), " · ", h("a", { href: address("report.pdf") }, "Bulletin (PDF)"));
  fill(root, hero, bands, card(`Network at ${hertz(chosen)}`, spanChoice(USUAL_DAYS), figure, extras, downloads),
    h("div.columns", {}, card("Open alerts", null, open), card("Data age", null, age)),
    card("Smallest change that each rule would catch today", null, rules));

  return async (status, changed) => {
    const [lead, detail] = verdict(status);
    const newest = status.channels.length && `Newest data ${duration(Math.min(...status.channels.map((one) => one.age_s)))} old`;
    hero.className = `hero ${status.level}`;
    fill(hero, h("h1", {}, LEVELS[status.level]), h("div", {}, h("p.lead", {}, lead), h("p", {}, detail, leading(status) && [" ", h("a", { id: "to-alert", href: alertAddress(leading(status)) }, "Open the alert")])), Boolean(newest) && h("p", {}, newest));
    fill(age, ages(status));
    if (!changed) return;
    fill(bands, status.bands.map((band) => bandCard(band, chosen)));
    fill(rules, sensitivity(status));
    const alerts = [...status.alerts, ...status.pending_alerts, ...status.technical_alerts];
    fill(open, alerts.length ? unrests(alerts) : empty("None."));
    await drawCurve(figure, extras, status, status.bands.find((band) => band.band === chosen));
  };
}
