// Where, how deep, when and of what class; and one earthquake at a time.
import { address, get } from "../api.js";
import { blank, chart } from "../charts.js";
import { card, choice, fill, h } from "../dom.js";
import { change, firstDay, param, spanChoice } from "../state.js";
import { awaited, bandAndDepth, fixed } from "../words.js";
import { located, marking, MOST_A_ZONE } from "./epicentres.js";
import { hypocentres, moveRing, onClick, ring } from "./hypocentres.js";
import { iso } from "./ink.js";
import { utc } from "./moments.js";
import { classPanels, DAY, drawKeyed, HOUR, MINUTE, stepFor, stepStart, zonePanel } from "./panels.js";
import { picks } from "./picks.js";
import { chosenClass, classChoice, quakes } from "./quakes.js";

const USUAL_DAYS = 30;
const REACHES = [["near", "Near"], ["distal", "Near and distal"], ["far", "All"]];
const NEEDS = "Choose a longer period. Earthquakes are located under a [locations] table, or come from “codawatch import catalog”.";
const axisTime = (ms) => iso(ms).slice(0, -1);
const number = (count) => count.toLocaleString("en");
const thinnedZones = (rows) => [...Map.groupBy(rows, (row) => row.zone)].filter(([, some]) => some.length >= MOST_A_ZONE);

// A time without a zone is UTC, and a day is whole.
function askedPeriod() {
  if (!param("from") || !param("to")) return null;
  const [from, to] = ["from", "to"].map((key) => utc(param(key).replace(/Z$/, "")) + (key === "to" && param(key).length === 10 ? DAY - 1 : 0));
  if (Number.isNaN(from + to)) throw new Error("write from and to as 2010-09-01 or 2010-09-01T07:30, in UTC");
  return { from: iso(from), to: iso(to) };
}

// What a reader must know of the marks: which are left out, and what their size and colour mean.
function caption(all, rows, byTime) {
  const sizes = (some) => some.map((row) => row.magnitude).filter((value) => value != null);
  const thinned = thinnedZones(all).map(([zone, some]) => {
    const which = `${zone ?? ""} earthquakes`.trim();
    return sizes(some).length < some.length ? `${number(some.length)} of the ${which}` : `${which} from magnitude ${fixed(Math.min(...sizes(some)), 1)} up`;
  });
  const [imported, known] = [rows.filter((row) => row.source === "imported").length, sizes(rows)];
  return [
    `Drawn: ${[imported && `${number(imported)} imported`, imported < rows.length && `${number(rows.length - imported)} located here, automatically`].filter(Boolean).join(", and ")}. `,
    thinned.length > 0 && h("strong", {}, `These are only ${thinned.join(", and ")}; a shorter period shows more. `),
    known.length > 0 && `Size is magnitude, ${fixed(Math.min(...known), 1)} to ${fixed(Math.max(...known), 1)}. `,
    byTime && "Colour is time, from purple to yellow. ",
    "The sections follow the map’s view, and are true to scale. ",
    imported < rows.length && "Depths found here are below sea level. ",
    imported > 0 && "Imported depths keep their catalogue’s datum. ",
  ];
}

// The counts, their step and the time axis. Days that hold only a few hours of earthquakes are looked at more closely.
async function counting(period, status, rows, classDays, zoneDays) {
  const zoom = period.to && [period.from, period.to].map(Date.parse);
  const times = (list) => [list[0], list.at(-1)].filter(Boolean).map((row) => Date.parse(row.time ?? row.date));
  const rounded = (ends, unit) => [stepStart(Math.min(...ends), unit), stepStart(Math.max(...ends), unit) + unit];
  // The axis runs on to the newest hour, so that a swarm that has stopped is seen to have.
  const known = [...times(rows), ...(status.last_hour ? [Date.parse(status.last_hour)] : [])];
  let [counts, unit, range] = [classDays, DAY, zoom || rounded([...known, ...times(classDays), ...times(zoneDays)], DAY)];
  for (const [route, finer] of [["network-events/hourly", HOUR], ["network-events", MINUTE]]) {
    if (stepFor(range[1] - range[0]) >= unit) break;
    [counts, unit] = [classDays.length ? await get(route, { ...period, class: chosenClass() }) : [], finer];
    if (!zoom && rows.length < MOST_A_ZONE) range = rounded([...known, ...times(counts)], unit);
  }
  const step = stepFor(range[1] - range[0]);
  return { counts, step, range: rounded([range[0], range[1] - 1], step) };
}

export function earthquakes(root, first) {
  const band = first.bands.find((one) => one.band === param("band"))?.band ?? first.bands[0]?.band;
  const reach = REACHES.find(([key]) => key === param("zone"))?.[0] ?? "distal";
  const zones = first.latitude == null ? [""] : REACHES.slice(0, REACHES.findIndex(([key]) => key === reach) + 1).map(([key]) => key);
  const [controls, notes, timeNotes, timeline] = [h("div.row.fields.halves"), h("p.small"), h("p.small"), chart("Counts by class, depth and magnitude against time")];
  const [where, one, newest] = [hypocentres((origin) => choose({ origin })), picks(reclassed), quakes(reclassed, (event) => choose({ event }))];
  fill(root, card("Hypocentres", null, controls, where.element, notes), card("In time", null, timeline, timeNotes), one.element, newest.element);
  let status = first, chosen, usual, turn = 0, drawnAs;

  // The page stays, and the browser's Back still undoes the step.
  function go(values) {
    history.pushState(null, "", location.href);
    change(values, { quietly: true });
  }

  async function showChosen() {
    const found = await one.show(param("event") || param("origin") ? { event: param("event"), origin: param("origin") } : { event: usual });
    if (found === undefined) return;
    chosen = found;
    await Promise.all([where.point(chosen), moveRing(timeline, chosen?.time.replace("Z", ""), chosen?.depth_km)]);
  }

  function choose(values) {
    go({ event: null, origin: null, ...values });
    one.element.scrollIntoView({ behavior: "smooth" });
    return showChosen();
  }

  function reclassed() {
    return Promise.all([newest.update(), showChosen(), showAll()]);
  }

  const narrowTo = (start, end) => (go({ from: start && iso(start), to: end && iso(end) }), showAll());

  async function drawTimeline(period, rows, marks, classDays, zoneDays) {
    const counted = classDays.filter((day) => day.earthquakes);
    if (!rows.length && !counted.length) return fill(timeNotes), blank(timeline, status.last_hour ? `No ${chosenClass()} earthquake in this period.` : `No earthquake yet. ${awaited(status)}`);
    const { counts, step, range } = await counting(period, status, rows, classDays, zoneDays);
    const having = (key) => rows.filter((row) => row[key] != null);
    const against = (key) => marks(having(key), (row) => row.time.replace("Z", ""), (row) => row[key], { showlegend: false });
    const isWhole = !thinnedZones(rows).length;
    const panels = [
      ...(counted.length ? classPanels(counts, step) : []),
      !chosenClass() && zoneDays.length > 0 && (!counted.length || rows.some((row) => row.source === "imported")) && zonePanel(isWhole ? rows : zoneDays, isWhole ? step : Math.max(step, DAY), zones),
      having("depth_km").length > 0 && { title: "Depth (km)", weight: 1.8, axis: { autorange: "reversed" }, traces: [...against("depth_km"), ring(chosen?.time.replace("Z", ""), chosen?.depth_km)] },
      having("magnitude").length > 0 && { title: "Magnitude", traces: against("magnitude") },
    ].filter(Boolean).map((panel) => ({ ...panel, axis: { ...panel.axis, fixedrange: true } }));
    fill(timeNotes, "Choose a dot for its picks, or a bar", h("span.wide-only", {}, " or a dragged stretch"), " to narrow the page to that time.", counted.length > 0 && " The classes count all of the network's earthquakes, located or not.");
    if (!panels.length) return blank(timeline, "These earthquakes have no depths or magnitudes.");
    await drawKeyed(timeline, panels, { hovermode: "closest", uirevision: range.join(), xaxis: { title: "Time (UTC)", range: range.map(axisTime) } });
    onClick(timeline, ({ data, customdata }) => (data.type === "bar" ? narrowTo(customdata[0], customdata[1] - 1) : customdata && choose({ origin: customdata })));
    timeline.removeAllListeners?.("plotly_relayout");
    timeline.on?.("plotly_relayout", (moved) => moved["xaxis.range[0]"] && narrowTo(...[0, 1].map((n) => utc(moved[`xaxis.range[${n}]`]))));
  }

  async function showAll() {
    const mine = ++turn;
    const period = askedPeriod() ?? { from: firstDay(status, USUAL_DAYS) };
    const [all, classDays, zoneDays] = await Promise.all([located(period, zones), get("network-events/daily", { ...period, class: chosenClass() }), status.latitude == null ? [] : get("earthquakes/daily", period)]);
    // Unchanged charts are left alone, so that a zoom stays.
    if (mine !== turn || drawnAs === (drawnAs = JSON.stringify([period, all, classDays, zoneDays, status.last_hour, status.bands]))) return;
    const rows = all.filter((row) => !chosenClass() || row.class === chosenClass());
    const colour = param("colour") ?? (2 * rows.filter((row) => row.class).length >= rows.length ? "class" : "time");
    const marks = marking(rows, colour === "time");
    const span = period.to && [period.from, period.to].map((time) => time.slice(0, 16).replace("T", " ")).join(" to ");
    fill(controls, span ? h("button", { id: "whole-period", type: "button", title: "Back to the whole period", onclick: () => narrowTo(null, null) }, `${span} ✕`) : spanChoice(USUAL_DAYS),
      classDays.length > 0 && classChoice(), status.latitude != null && choice("Distance", REACHES, reach, (zone) => change({ zone })),
      choice("Colour", [["class", "By class"], ["time", "By time"]], colour, (value) => change({ colour: value })),
      choice("dv/v band", status.bands.map((each) => [each.band, bandAndDepth(each)]), band, (value) => change({ band: value })));
    fill(notes, rows.length ? [caption(all, rows, colour === "time"), h("a", { href: address("earthquakes", { ...period, format: "csv" }), download: "earthquakes.csv" }, "Catalogue (CSV)")]
      : h("strong", {}, `No located ${chosenClass()} earthquake ${span ? "in this period" : `since ${period.from}`}. ${all.length ? "" : NEEDS}`));
    await Promise.all([where.show(status, rows, marks, { band, date: period.to?.slice(0, 10) }), drawTimeline(period, rows, marks, classDays, zoneDays)]).catch((error) => {
      drawnAs = null;
      throw error;
    });
  }

  let isOpen = false, listedAt = 0;
  return async (latest, changed) => {
    status = latest;
    if (await newest.update()) listedAt = Date.now();
    // A location comes a little after its earthquake.
    if (!changed && Date.now() - listedAt > 6e4) return;
    // The newest is shown unless another is chosen. A still newer one must not take its place under the user's hand.
    const isNew = !usual && (usual = newest.first());
    await showAll();
    if (!isOpen || isNew) await showChosen();
    if (!isOpen && (param("event") || param("origin"))) one.element.scrollIntoView();
    isOpen = true;
  };
}
