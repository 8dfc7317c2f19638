// One earthquake: what is known of it, its picks on its waveforms, and its class to overrule.
import { get } from "../api.js";
import { narrow } from "../charts.js";
import { card, choice, empty, field, fill, h, table } from "../dom.js";
import { position } from "../ground.js";
import { momentAddress } from "../state.js";
import { fixed, sentence, signed } from "../words.js";
import { tokenField } from "./alerts.js";
import { magnitude } from "./epicentres.js";
import { iso } from "./ink.js";
import { overruling } from "./quakes.js";
import { closeUp, plotWidth, section } from "./seismograms.js";

const MOST_STATIONS = 10;
const FILTERS = [["1-20", "1–20 Hz"], ["0.5-5", "0.5–5 Hz"], ["5-20", "5–20 Hz"], ["", "None"]];
const siteOf = (channel) => channel.split(".", 2).join(".");

// A network event's id, or a catalogue row's origin time, gives any of: the `row`, the `event`, and our `own` location.
async function find({ event: id, origin }) {
  if (id) {
    const event = await get(`network-events/${encodeURIComponent(id)}`);
    return { event, own: event.location };
  }
  const time = Date.parse(origin);
  const rows = Number.isNaN(time) ? [] : await get("earthquakes", { from: iso(time - 1), to: iso(time + 1) });
  const row = rows.find((one) => one.time === origin) ?? rows[0];
  if (!row) throw new Error(`the catalogue has no earthquake at ${origin}; it may have been located anew`);
  if (row.class) return { row, ...(await find({ event: row.event })) };
  if (row.event != null && row.id) return { row, own: await get("earthquakes/location", { id: row.id }) };
  // With no location of ours to say which it is, the one whose first onset can be this origin's P.
  const next = await get("network-events", { from: iso(time - 1000), to: iso(Math.round(time + 3000 + 200 * Math.min(row.distance_km ?? 0, 300))) });
  const event = next.length === 1 && (await find(next[0])).event;
  return event && !event.location ? { row, event } : { row };
}

function marksOf({ event, own }) {
  const onsets = (event?.onsets.split(" ") ?? []).map((text) => text.split("+"));
  return [
    ...(own?.picks ?? []).map((pick) => ({ ...pick, kind: pick.phase })),
    ...onsets.map(([channel, seconds]) => ({ channel, kind: "trigger", stations: event.stations, time: iso(Date.parse(event.time) + Math.round(1000 * seconds)) })),
  ];
}

function facts({ row, event, own }) {
  const fact = (name, text) => text && h("div", {}, h("dt", {}, name), h("dd", {}, text));
  const list = (...parts) => parts.filter(Boolean).map((part) => (part.length < 32 ? part.replaceAll(" ", "\u00a0") : part)).join(" · ");
  const spread = (error) => (error == null ? "" : ` ± ${fixed(error, 1)}`);
  const where = (one, errorKm) => [position(one.latitude, one.longitude), errorKm != null && ` ± ${fixed(errorKm, 1)} km`].filter(Boolean).join("");
  const depth = (one) => one.depth_km != null && `depth ${fixed(one.depth_km, 1)}${spread(one.depth_error_km)} km`;
  const labels = event?.family_labels.split(" ").filter(Boolean) ?? [];
  return h("dl.facts", {},
    row?.source === "imported" && fact("Imported", list(where(row), depth(row), row.magnitude != null && magnitude(row), row.id, row.place)),
    own && fact("Located here", list(where(own, own.major_km), depth(own), `${own.stations} stations`, `RMS ${fixed(own.rms_s)} s`, `gap ${fixed(own.gap_deg, 0)}°`)),
    own?.reason && fact("Not in the catalogue", h("span.past", {}, sentence(own.reason))),
    own && fact(row?.source === "imported" ? "Our magnitude" : "Magnitude", own.magnitude == null ? `None: ${own.magnitude_reason}` : `ML ${fixed(own.magnitude, 1)}${spread(own.magnitude_error)}`),
    event && !own && fact("Not located", sentence(event.location_problem)),
    event && fact("Signal", list(`triggered at ${event.stations} station${event.stations > 1 ? "s" : ""}`, event.high_share != null && `${Math.round(100 * event.high_share)} % above 5 Hz`, event.duration_s != null && `${fixed(event.duration_s, 0)} s long`, event.s_minus_p_s && `S − P ${fixed(event.s_minus_p_s, 1)} s`)),
    !event && fact("Class", own ? "None: it triggered nothing, and was found beside another earthquake." : "None: no earthquake of the network goes with it."),
    fact("Families", labels.join(", ")));
}

const pickTable = (picks) =>
  table("Picks", ["Channel", "Phase", "Residual (s)", "Time (UTC)", "± (s)", "km"], picks.map((pick) => [
    pick.channel, pick.used ? pick.phase : `(${pick.phase})`, signed(Number(pick.residual_s.toFixed(2)) || 0), pick.time.slice(11, 22), fixed(pick.error_s), fixed(pick.distance_km, 1),
  ]));

// `reclassed` brings the rest of the page up to date with a changed class.
export function picks(reclassed) {
  const zoomed = (start, end) => drawWaveforms({ start: Math.round(start), end: Math.round(Math.max(end, start + 1000)) });
  const [near, all] = [closeUp(zoomed), section(zoomed, (channel) => drawWaveforms({ channel }), narrow() ? 440 : 820)];
  const [summary, tools, listing, note, heading] = [h("div.stack"), h("div.row.fields"), h("div.stack"), h("p.small"), h("h3")];
  const charts = h("div.columns.top", { hidden: true }, h("div.stack", {}, all.elements), h("div.stack", {}, heading, near.elements, listing));
  const element = card("Earthquake", null, summary, tools, charts, note);
  const token = tokenField();
  let shown, view, turn = 0, band = FILTERS[0][0];

  async function drawWaveforms(changes) {
    const [mine, { names, marks, distances, whole }] = [++turn, shown];
    const now = (view = { ...view, ...changes, band });
    const period = { from: iso(now.start), to: iso(now.end) };
    const link = h("a", { href: momentAddress({ from: period.from, seconds: (now.end - now.start) / 1000, channel: now.channel }) }, "All channels, and the helicorder");
    try {
      charts.hidden = false;
      fill(note, h("span.muted", {}, "Reading its waveforms…"));
      const [found, power] = await Promise.all([
        get("waveforms", { ...period, channel: names.join(), band, max_points: Math.round(4 * plotWidth(all.elements[0])) }),
        get("waveforms/spectrogram", { ...period, channel: now.channel, max_points: 200 }),
      ]);
      if (mine !== turn) return;
      const traces = names.map((name) => found.traces.find((trace) => trace.channel === name));
      const inside = marks.filter((mark) => names.includes(mark.channel) && Date.parse(mark.time) >= now.start && Date.parse(mark.time) <= now.end);
      charts.firstChild.hidden = names.length === 1;
      fill(heading, now.channel);
      fill(note, traces.every((trace) => !trace.segments.length) ? "Its waveforms are in neither the buffer nor the archive." : link, shown.leftOut > 0 && ` · Farther stations not drawn: ${shown.leftOut}`,
        now.start !== whole.start && [" · ", h("button", { type: "button", onclick: () => drawWaveforms(whole) }, "Zoom out")]);
      await Promise.all([
        names.length > 1 && all.show(now, traces, inside, (name) => name + (distances.has(siteOf(name)) ? ` · ${fixed(distances.get(siteOf(name)), 1)} km` : "")),
        near.show(now, traces[names.indexOf(now.channel)], inside.filter((mark) => mark.channel === now.channel), power),
      ]);
    } catch (error) {
      if (mine !== turn) return;
      charts.hidden = true; // or they would pass for this earthquake's
      fill(note, h("span.error", {}, `Its waveforms could not be shown: ${error.message}`));
    }
  }

  // Resolves to its hypocentre, if it has one. `asked` has an `event` or an `origin`.
  async function show(asked) {
    const mine = ++turn;
    const found = await (asked.event || asked.origin ? find(asked).catch((error) => ({ error })) : {});
    if (mine !== turn) return undefined;
    const { row, event, own, error } = found;
    const [time, marks] = [(row ?? own ?? event)?.time, marksOf(found)];
    fill(element.querySelector("h2"), time ? `Earthquake of ${time.slice(0, 21).replace("T", " ")} UTC` : "Earthquake");
    fill(summary, time ? facts(found) : error ? h("p.error", {}, sentence(error.message)) : empty("Choose one on the map, or in a chart."));
    fill(tools, event && field("Its class", h("span", {}, overruling(`network-events/${event.event}`, "Class of the chosen earthquake", event, reclassed, "chosen"))),
      event && token, marks.length > 0 && choice("Filter", FILTERS, band, (value) => ((band = value), drawWaveforms())));
    fill(listing, own && pickTable(own.picks));
    fill(note, time && !marks.length && h("a", { href: momentAddress({ time }) }, "The waveforms at its origin time"));
    charts.hidden = !marks.length;
    if (marks.length) {
      const distances = new Map(own?.picks.map((pick) => [siteOf(pick.channel), pick.distance_km]));
      const sites = [...new Set(marks.map((mark) => siteOf(mark.channel)))].sort((a, b) => (distances.get(a) ?? 1e5) - (distances.get(b) ?? 1e5));
      const names = sites.slice(0, MOST_STATIONS).flatMap((site) => [...new Set(marks.map((mark) => mark.channel))].filter((name) => siteOf(name) === site).sort().reverse());
      const times = marks.filter((mark) => names.includes(mark.channel)).map((mark) => Date.parse(mark.time));
      const first = Math.min(...times, Date.parse(time));
      const whole = { start: first - 2000, end: Math.max(Math.max(...times) + 4000, first + 1000 * Math.min(Math.max(event?.duration_s ?? 0, 10), 15)) };
      shown = { names, marks, distances, whole, leftOut: sites.length - MOST_STATIONS };
      drawWaveforms({ ...whole, channel: names[0], time: (row ?? own) && Date.parse(time) });
    }
    return row?.source === "imported" ? row : own ? { ...own, error_km: own.major_km } : null;
  }

  return { element, show };
}
