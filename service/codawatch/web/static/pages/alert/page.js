// One alert, from the link in its message to a decision.
import { get } from "../../api.js";
import { card, empty, fill, h } from "../../dom.js";
import { momentAddress, param } from "../../state.js";
import { LEVELS, moment, sentence, station } from "../../words.js";
import { alertAddress, byLevel, colourOf, mention, reading, standing } from "../episode.js";
import { judgedCurves } from "./curves.js";
import { decision } from "./decision.js";
import { availability, sameDays } from "./days.js";
import { movedMost, place, witnesses } from "./where.js";

const capital = (text) => text.replace(/^(?!dv\/v)./, (first) => first.toUpperCase());

function heading({ alert, doubts, curves: [curve] }) {
  const of = (day) => reading(alert, { ...day, subject: curve.subject });
  const [latest, farthest] = [curve?.days.at(-1), curve && `At its farthest, on ${curve.farthest.date}: ${of(curve.farthest)}`];
  const isCurrent = curve && !alert.end && (alert.metric !== "magnitude" || latest.date === curve.farthest.date);
  const lines = curve ? [isCurrent && `On ${latest.date}: ${reading(alert)}`, (!isCurrent || latest.date !== curve.farthest.date) && farthest, alert.ending].filter(Boolean)
    : [alert.end ? `While it lasted, ${reading(alert)}` : reading(alert)];
  const likely = curve && alert.diagnosis && `Likely ${alert.diagnosis}${doubts.length ? `, with ${doubts.length === 1 ? "a doubt" : "doubts"}` : ""}.`;
  return [
    h("div.title", {}, h("p.small", {}, `${LEVELS[alert.level]}${alert.end ? ", ended" : alert.state === "pending" ? ", pending" : ""} · alert ${alert.id}`), h("h1", {}, capital(alert.rule))),
    h("div", {}, h("p.lead", {}, likely || lines.shift()), lines.map((text) => h("p", {}, text)), h("p.small", { id: "standing" }, standing(alert))),
  ];
}

function buttons({ alert, waveforms }, decide) {
  const there = waveforms && momentAddress({ time: waveforms.time, day: !waveforms.time && waveforms.date, channel: waveforms.channel, seconds: waveforms.seconds });
  return [
    waveforms?.is_held && h("a.button.primary", { id: "open-waveforms", href: there }, "Waveforms then"),
    waveforms && !alert.end && h("a.button", { id: "open-live", href: momentAddress({ channel: waveforms.channel }) }, waveforms.is_held ? "Live" : "Live waveforms"),
    alert.state !== "pending" && h("button.narrow-only", { id: "decide", type: "button", onclick: decide }, alert.state === "firing" ? "Acknowledge…" : "Add a note…"),
    waveforms?.is_held && h("span.small.muted.wide-only", {}, `${capital(waveforms.what)}: ${waveforms.channel}, ${waveforms.time ? moment(waveforms.time) : waveforms.date}`),
  ];
}

function diagnosis(details) {
  const { alert, evidence, doubts, curves, related, remedy } = details;
  const list = (title, items) => items.length > 0 && [h("h3", {}, title), h("ul", {}, items.map((text) => h("li", {}, `${capital(text)}.`)))];
  const facts = [alert.change && `it fired on ${alert.change}`, ...evidence, alert.place].filter(Boolean);
  const stations = !details.witnesses && alert.stations ? [`seen at ${alert.stations.split(" ").map(station).join(", ")}`] : [];
  const origin = [
    details.diagnosis_date && curves.length > 0 && `The diagnosis is of ${details.diagnosis_date}.`,
    !details.is_live && `A backfill found this alert on ${alert.opened_at.slice(0, 10)}, and told nobody.`,
    !details.has_rule && "The settings no longer have its rule.",
  ];
  return [
    remedy && h("p", {}, remedy.split("`").map((text, index) => (index % 2 ? h("code", {}, text) : text))),
    curves.length > 0 && h("p", {}, h("strong", {}, alert.diagnosis ? sentence(alert.diagnosis) : "No diagnosis was stored.")),
    curves.length > 0 && list("Evidence", [...facts, ...stations]),
    list("Doubts", doubts) || (curves.length > 0 && alert.diagnosis && [h("h3", {}, "Doubts"), h("p", {}, "The checks raised none.")]),
    related.length > 0 && [h("h3", {}, curves.length ? "The same unrest" : "At the same time"), h("ul.plain.small", {}, related.toSorted(byLevel).map(mention))],
    origin.some(Boolean) && h("p.small.muted", {}, origin.filter(Boolean).join(" ")),
  ];
}

// What has happened to the volcano since, so that an ended or a lesser alert is never taken for all there is.
function elsewhere({ alert }, status) {
  const worse = status.alerts.find((other) => !other.part_of && other.id !== alert.id && (alert.end || (other.level === "warning" && alert.level !== "warning")));
  return worse && [`A ${worse.level} is open now: `, h("a", { href: alertAddress(worse) }, worse.rule), `, since ${worse.start}.`];
}

export function alertPage(root) {
  // A mail program may take the punctuation after a link for a part of it.
  const id = param("id").match(/^\s*(\d{1,10})\W*$/)?.[1];
  const [hero, notice, bar, gone, reasons] = [h("section"), h("p.notice.warning", { hidden: true }), h("div.actions"), h("p.small.muted"), h("div.stack.reasons")];
  const acting = decision(id, () => tell().catch(() => {}).then(() => dispatchEvent(new Event("refresh"))));
  let parts, drawn, status;

  function build({ alert }) {
    const [isFault, ofService] = [alert.kind === "technical", /^(filling|failing) /.test(alert.rule)];
    const side = [card(isFault ? "What to do" : "Diagnosis", null, reasons), acting.element];
    parts = !isFault ? [judgedCurves(), witnesses(), place(), movedMost(), sameDays()] : ofService ? [] : [availability(), sameDays()];
    const [first, second, map, gram, days] = parts.map((part) => part.element);
    const body = !isFault ? [h("div.beside.woven", {}, h("div.stack", {}, first, second), h("div.stack", {}, side)), h("div.columns", {}, map, gram), days]
      : ofService ? h("div.columns", {}, side) : h("div.beside.side-first", {}, h("div.stack", {}, first, second), h("div.stack", {}, side));
    fill(root, hero, notice, bar, gone, body);
  }

  function unknown() {
    const why = "A pending alert that does not fire is dropped, and the link may be of another installation.";
    fill(root, card("No such alert", null, empty(`There is no alert ${param("id").slice(0, 40)}. ${why}`), h("p", {}, h("a", { href: "#/alerts" }, "All alerts"))));
    parts = drawn = null;
  }

  // The dashboard has no other place to acknowledge it, so that must not depend on its details.
  async function bare(error) {
    const alert = await get(`alerts/${id}`);
    if (!acting.element.isConnected) fill(root, hero, acting.element);
    hero.className = `hero ${colourOf(alert)}`;
    fill(hero, heading({ alert, curves: [] }));
    await acting.update(alert, status.alerts);
    throw error;
  }

  // All but the charts.
  async function tell() {
    const details = id && (await get(`alerts/${id}/details`).catch((error) => (error.status === 404 ? null : bare(error))));
    if (!details) return unknown();
    if (!parts) build(details);
    hero.className = `hero ${colourOf(details.alert)}`;
    fill(hero, heading(details));
    notice.hidden = !fill(notice, elsewhere(details, status)).textContent;
    fill(bar, buttons(details, acting.focus));
    fill(gone, details.waveforms?.is_held === false && `Neither the buffer nor the archive has the waveforms of ${details.waveforms.date} at ${details.waveforms.channel}.`);
    fill(reasons, diagnosis(details));
    await acting.update(details.alert, status.alerts);
    return details;
  }

  root.classList.add("one-alert");
  return async (latest, changed) => {
    status = latest;
    if (!changed) return parts && acting.update();
    const details = await tell();
    if (!details) return;
    // An acknowledgement changes no chart, and nor does a new hour change those of an alert that is long over.
    const key = JSON.stringify([details.period, details.curves, details.witnesses, details.period[1] >= status.last_hour?.slice(0, 10) && status.time.slice(0, 15)]);
    if (key === drawn) return;
    const failure = (await Promise.allSettled(parts.map((part) => part.show(details, status)))).find((one) => one.reason);
    if (failure) throw failure.reason;
    drawn = key;
  };
}
