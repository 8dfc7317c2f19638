// An alert in words, as the overview, the list of alerts and its own page show it.
import { h } from "../dom.js";
import { fixed, hertz, LEVELS, moment, pair, sentence, station } from "../words.js";

// Each metric's name and unit.
const METRICS = { dvv: ["dv/v", " %"], dvv_24h: ["dv/v of the last 24 h", " %"], dvv_change: ["Change in dv/v", " %"], decorrelation: ["Decorrelation", ""],
  baseline_decorrelation: ["Decorrelation against the baseline", ""], rsam: ["RSAM", ""], rsam_ratio: ["RSAM", " times the usual"], event_rate: ["Earthquakes", " a day"],
  repeater_share: ["Share of repeaters", ""], magnitude: ["Largest magnitude", ""], new_families: ["New families", " a day"] };

export const metricOf = (alert) => METRICS[alert.metric.replace(/_(ramp|departure)$/, "")] ?? [alert.metric.replaceAll("_", " "), ""];
export const isNoise = (alert) => /^(dvv|decorrelation|baseline)/.test(alert.metric);
export const alertAddress = (alert) => `#/alerts?id=${alert.id}`;
export const colourOf = (alert) => (alert.state === "resolved" ? "resolved" : alert.state === "pending" ? "unknown" : alert.level);
export const badge = (alert) => h(`span.badge.${colourOf(alert)}`, {}, LEVELS[alert.level]);

export function curveName(subject) {
  const series = subject.match(/^([^_ ]+)_([^_ ]+)_(\w\w)_(.+)$/);
  const [, place, band] = series ? [null, `${pair({ station_a: series[1], station_b: series[2] })} ${series[3]}`, series[4]] : subject.match(/^(?:(.+) )?(all bands|[\d.]+-[\d.]+)$/) ?? [];
  return band ? [place && station(place), band === "all bands" ? "all bands together" : hertz(band)].filter(Boolean).join(", ") : subject;
}

// `values` is one reading of a curve; by default the alert's latest.
export function reading(alert, { subject, value, error, threshold } = alert) {
  if (alert.text) return `${station(alert.subject)}: ${alert.text}`;
  const [name, unit] = metricOf(alert);
  const shown = (number) => (isNoise(alert) ? fixed(number, 3) : number && Math.abs(number) < 1e-3 ? number.toExponential(2) : String(Number(number?.toPrecision(3))));
  const where = alert.metric === "magnitude" ? "" : ` ${/^(all|network)/.test(subject) ? "in" : "at"} ${curveName(subject).replace(/^network/, "the network")}`;
  return `${name} ${shown(value)}${error == null ? "" : ` ± ${fixed(error, 3)}`}${unit}${where}; threshold ${shown(threshold)}${unit === " %" ? unit : ""}`;
}

// A watch that another alert spoke for has asked nothing of anybody.
const waits = (alert) => alert.state === "firing" && (alert.level !== "watch" || alert.notified);

export function standing(alert) {
  const state = { firing: waits(alert) ? "Not acknowledged" : "Not sent, so it needs no acknowledging", acknowledged: `Acknowledged by ${alert.acknowledged_by}, ${moment(alert.acknowledged_at)}`, pending: "Pending: it has not fired yet" }[alert.state];
  const days = alert.end ? (alert.end === alert.start ? `Ended; it was on ${alert.start}` : `Ended; from ${alert.start} to ${alert.end}`) : `${alert.text || alert.state === "pending" ? "Since" : "Fired on"} ${alert.start}`;
  return [days, state, alert.silenced && "silenced"].filter(Boolean).join(" · ");
}

// One line for an alert that another stands for. A watch under a warning wakes nobody, and needs no acknowledging.
export function mention(alert) {
  const state = alert.state === "firing" ? alert.level === "warning" && "not acknowledged" : alert.state === "resolved" ? `until ${alert.end}` : alert.state;
  const about = alert.text ? `${station(alert.subject)}, ` : "";
  return h("li", {}, badge(alert), " ", h("a", { href: alertAddress(alert) }, alert.rule), " ", h("span.muted.whole", {}, `${about}since ${alert.start}${state ? `, ${state}` : ""}`));
}

export const byLevel = (a, b) => ["warning", "watch", "technical"].indexOf(a.level) - ["warning", "watch", "technical"].indexOf(b.level);

// One item for each unrest, however many rules see it, and one for each kind of fault, however many stations have it.
export function unrests(alerts) {
  const firstOf = (alert) => alerts.find((other) => (alert.text ? other.text && other.rule === alert.rule : other.id === alert.part_of)) ?? alert;
  return [...Map.groupBy(alerts.toSorted(byLevel), firstOf)].map(([first, all]) => item(first, all.filter((other) => other !== first)));
}

function item(alert, others) {
  const note = (label, text) => text && h("p.small", {}, h("span.muted", {}, `${label}: `), text);
  return h(
    `article.alert.${colourOf(alert)}`,
    { id: `alert-${alert.id}` },
    h("div.row", {}, badge(alert), h("h3", {}, h("a", { href: alertAddress(alert) }, alert.rule)), h("span.small.muted", {}, standing(alert))),
    h("p", {}, reading(alert)),
    !alert.text && alert.diagnosis && h("p", {}, h("strong", {}, `Likely ${alert.diagnosis}.`), alert.place && ` ${sentence(alert.place)}`),
    !alert.text && note("Doubts", alert.doubts),
    note("Note", alert.note),
    others.length > 0 && (alert.text
      ? h("details.small", {}, h("summary", {}, `And ${others.length} more`), h("ul.plain", {}, others.map(mention)))
      : [h("p.small.muted", {}, "The same unrest has also set off:"), h("ul.plain.small", {}, others.map(mention))]),
    h("p", {}, h("a.button", { href: alertAddress(alert), "aria-label": `Open alert ${alert.id}, ${alert.rule}` }, waits(alert) ? "Look and acknowledge" : "Look")),
  );
}
