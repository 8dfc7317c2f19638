// Everything else that is known of an alert's days.
import { get } from "../../api.js";
import { blank, chart, COLOURS, line, linkPoints } from "../../charts.js";
import { card, fill, h } from "../../dom.js";
import { daysAfter, hertz, station } from "../../words.js";
import { located } from "../epicentres.js";
import { opening } from "../moments.js";
import { drawAvailability } from "../network.js";
import { amplitudePanels, atNoon, cataloguePanels, classPanels, drawKeyed, eventPanels, hasData, nameOf } from "../panels.js";
import { isEvents, observationLayers, POINTS } from "../timeline.js";
import { alertSpan, AS_OF_TODAY, periodAxis } from "./curves.js";

const MOST_SETS = 6;
const OF_DATA = /silent|data|channel|pipeline|series|no dv/;
const stationOf = (name) => name.split(".").slice(0, 3).join(".");
const named = (panels, ...names) => panels.filter((panel) => panel && names.includes(nameOf(panel)));
// A channel need not have RSAM or triggers.
const ifAny = (path, query) => get(path, query).catch((error) => (error.status === 404 ? [] : Promise.reject(error)));

async function velocityPanels({ alert }, within) {
  const measured = await get("dvv", { ...within, series: "network", max_points: POINTS, columns: "date,band,dvv_percent,decorrelation,baseline_decorrelation,provisional" });
  // An unfinished day's decorrelation is high only because its stack is short.
  const rows = measured.map((row) => (row.provisional ? { ...row, decorrelation: null, baseline_decorrelation: null } : row));
  const traces = (key, showlegend) => [...Map.groupBy(atNoon(rows), (row) => row.band)].map(([band, own], index) => line(own, key, `${hertz(band)}`, COLOURS[index % 4], { legendgroup: band, showlegend }));
  const lost = alert.metric.startsWith("baseline") ? "baseline_decorrelation" : "decorrelation";
  return [{ title: "dv/v (%)", weight: 1.3, traces: traces("dvv_percent", true) }, { title: "Decorrelation", weight: 1, axis: { rangemode: "tozero" }, traces: traces(lost, false) }];
}

async function clockPanels({ alert }, within) {
  const rows = alert.rule === "clock error" ? (await get("clocks", within)).filter((row) => row.station === alert.subject) : [];
  return [{ title: "Clock error<br>(s)", weight: 1.3, traces: [line(atNoon(rows), "clock_error_s", station(alert.subject), COLOURS[5], { showlegend: false })] }];
}

// Of the alert's own channel if it has them, or else of one that does.
async function seismicPanels({ alert, waveforms }, within) {
  const channelOf = (rows) => [rows.find((row) => row.channel === waveforms?.channel), rows.find((row) => stationOf(row.channel) === stationOf(waveforms?.channel ?? "")), rows[0]].find(Boolean)?.channel;
  const [known, agreed, days, quakes] = await Promise.all([get("seismicity/channels", within), get("network-events/daily", within), ifAny("earthquakes/daily", within), located(within)]);
  const [channel, counted] = ["rsam", "searched"].map((has) => channelOf(known.filter((row) => row[has])));
  const byClass = named(classPanels(agreed), "Earthquakes").filter(hasData);
  const own = { event_rate: "Triggers", repeater_share: "Repeating", new_families: "New families", technical: "Triggers" }[alert.metric];
  const [rsam, counts] = await Promise.all([channel ? get("rsam", { ...within, channel, max_points: POINTS }) : [], counted && (own || !byClass.length) ? get("events/daily", { ...within, channel: counted }) : []]);
  const panels = [...named(amplitudePanels(rsam, []), "RSAM"), ...byClass, ...named(eventPanels(counts, "Triggers"), "Triggers", own), ...named(cataloguePanels(days, quakes), "Located", "Magnitude")];
  return { panels, channel, words: [rsam.length > 0 && `RSAM is of ${channel}.`, counts.length > 0 && `Triggers are of ${counted}.`] };
}

async function observed({ from, to }) {
  const sets = (await get("observations")).filter((set) => set.count && set.first.slice(0, 10) <= to && (isEvents(set) || set.last.slice(0, 10) >= from));
  const numbers = sets.filter((set) => !isEvents(set));
  const layers = await observationLayers([...sets.filter(isEvents), ...numbers.slice(0, MOST_SETS)], from, to);
  return { ...layers, words: numbers.length > MOST_SETS && `The overview can draw the other ${numbers.length - MOST_SETS} sets of observations.` };
}

export function sameDays() {
  const [figure, note] = [chart("dv/v, RSAM, earthquakes and observations of the same days"), h("p.small.muted")];

  async function show(details, status) {
    const within = { from: details.period[0], to: details.period[1] };
    const [clock, velocity, seismic, other] = await Promise.all([clockPanels(details, within), velocityPanels(details, within), seismicPanels(details, within), observed(within)]);
    const isFault = details.alert.kind === "technical";
    const panels = [...clock, ...velocity, ...(isFault ? named(seismic.panels, "RSAM", "Triggers") : [...seismic.panels, ...other.panels])].filter(hasData);
    const lacking = [["RSAM", /^RSAM/], ["earthquakes", /^(Earthquakes|Triggers|Located)/]].filter(([, title]) => !panels.some((panel) => title.test(panel.title))).map(([name]) => name);
    const none = [...lacking, ...(other.panels.length + other.shapes.length ? [] : ["imported observations"])];
    fill(note, panels.length > 0 && [AS_OF_TODAY, status.bands.some((band) => band.provisional && band.date === within.to) && "The last day is not over, so it is noisier.", ...seismic.words, !isFault && other.words, none.length > 0 && !isFault && `These days have no ${new Intl.ListFormat("en-GB", { type: "disjunction" }).format(none)}.`].filter(Boolean).join(" "));
    if (!panels.length) return blank(figure, "Nothing was measured on these days.");
    await drawKeyed(figure, panels, { shapes: [alertSpan(details), ...other.shapes], xaxis: periodAxis(details) });
    linkPoints(figure, opening(figure, seismic.channel ?? details.waveforms?.channel));
  }

  return { element: card("The same days", null, figure, note), show };
}

// The hours around the start of a fault in the data: of its own station, or else of all.
export function availability() {
  const [figure, reasons] = [chart("Availability by channel and hour"), h("div")];
  const element = card("Data around its start", null, figure, reasons);

  async function show({ alert }, status) {
    const found = OF_DATA.test(alert.rule) && (await get("availability", { from: daysAfter(alert.start, -2), to: daysAfter(alert.start, 2) }));
    element.hidden = !found?.hours?.length;
    if (element.hidden) return;
    const own = [...found.channels.keys()].filter((row) => stationOf(found.channels[row]) === stationOf(alert.subject));
    const narrowed = Object.fromEntries(["channels", "coverage", "skipped"].map((key) => [key, own.length ? own.map((row) => found[key][row]) : found[key]]));
    await drawAvailability(figure, reasons, { ...found, ...narrowed }, status);
  }

  return { element, show };
}
