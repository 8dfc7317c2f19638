// RSAM, earthquakes and dv/v on one time axis.
import { address, get } from "../api.js";
import { blank, chart, colourBar, draw, linkPoints, theme } from "../charts.js";
import { card, choice, fill, h, ticks } from "../dom.js";
import { change, firstDay, param, params, spanChoice } from "../state.js";
import { awaited, bandAndDepth, daysAfter } from "../words.js";
import { tokenField } from "./alerts.js";
import { families } from "./families.js";
import { iso } from "./ink.js";
import { opening } from "./moments.js";
import { amplitudePanels, atNoon, cataloguePanels, classPanels, DAY, dots, drawKeyed, eventPanels, hasData, nameOf } from "./panels.js";
import { chosenClass, classChoice, quakes } from "./quakes.js";
import { dvvPanel, episodeShapes, networkRows, POINTS } from "./timeline.js";

const USUAL_DAYS = 30;
// With fewer stations, a channel's triggers are the best count of earthquakes that there is.
const NETWORK_STATIONS = 3;
const CAVEAT = "The intruded volume is an empirical estimate from this period's located earthquakes, and can be off by orders of magnitude.";

const pick = (name, known) => (known.includes(param(name)) ? param(name) : known[0]);

// A family knows only its own change, so each is hung on the noise curve where it first appears.
function hungOn(dvv, codas) {
  const known = dvv.filter((row) => row.dvv_percent != null);
  return [...Map.groupBy(codas, (row) => row.family).values()].flatMap((rows) => {
    const then = known.findLast((row) => row.date <= rows[0].time) ?? known[0];
    const offset = then ? then.dvv_percent - rows[0].dvv_percent : 0;
    return rows.map((row) => ({ ...row, dvv_percent: row.dvv_percent + offset }));
  });
}

// Here a day's value stands at its noon. The times stay text: Plotly reads a number as local time.
const later = (time) => iso(Date.parse(time) + DAY / 2);
const halfADayLater = (shape) => ({ ...shape, x0: later(shape.x0), x1: later(shape.x1) });

// Hours that wait for the daemon are shaded, so that they are not taken for gaps.
function dueShapes({ times, due }) {
  const [step, waiting] = [Date.parse(times[1]) - Date.parse(times[0]), due.map(Date.parse)];
  const [firsts, lasts] = [-1, 1].map((side) => waiting.filter((time, n) => waiting[n + side] !== time + side * step));
  const edge = (time) => new Date(time).toISOString().slice(0, -1);
  return firsts.map((first, n) => ({
    type: "rect", xref: "x", yref: "paper", x0: edge(first - step / 2), x1: edge(lasts[n] + step / 2), y0: 0, y1: 1,
    fillcolor: theme("line"), line: { width: 0 }, label: { text: "Not computed yet", textangle: -90 },
  }));
}

async function drawSpectrogram(figure, channel) {
  const found = channel && (await get("spectrogram", { channel }));
  if (!found?.times.length) return blank(figure, "No spectrogram yet. It needs an [rsam] table in the settings, and an hour of waveforms.");
  const heat = { type: "heatmap", x: found.times.map((time) => time.replace("Z", "")), y: found.frequencies_hz, z: found.power_db, transpose: true, colorscale: "Viridis", colorbar: colourBar(`dB re 1 (${found.unit})²/Hz`) };
  await draw(figure, [heat], { shapes: dueShapes(found), xaxis: { title: "Time (UTC)", type: "date" }, yaxis: { title: "Frequency (Hz)", type: "log", dtick: "D2", tickformat: "~g" } });
  linkPoints(figure, opening(figure, channel));
}

export function seismicity(root, first) {
  const band = pick("band", first.bands.map((one) => one.band));
  const [figure, spectrogram] = [chart("dv/v, RSAM and earthquakes on one time axis"), chart("Spectrogram of the last 24 hours")];
  const [controls, folds, notes, repeaters, newest] = [h("div.row.fields.halves"), h("details", { open: param("fold") != null }), h("p.small"), families(redraw), quakes(redraw, null, tokenField())];
  let latest = first;
  fill(root, card("Seismicity and dv/v", null, controls, figure, folds, notes), newest.element, repeaters.element, card("Spectrogram of the last 24 hours", null, spectrogram));

  function redraw() {
    return update(latest, true);
  }

  async function update(status, changed) {
    latest = status;
    // An earthquake comes before its hour does.
    if (!(await newest.update()) && !changed) return;
    const [from, ofClass] = [firstDay(status, USUAL_DAYS), { class: chosenClass() }];
    const [dvv, known, agreed, located, episodes] = await Promise.all([networkRows(band, from), get("seismicity/channels", { from }), get("network-events/daily", { from, ...ofClass }), status.latitude == null ? [] : get("earthquakes/daily", { from }), get("alerts", { kind: "volcanic", limit: 100 })]);
    const [searched, measured] = ["searched", "rsam"].map((has) => known.filter((row) => row[has]).map((row) => row.channel));
    const isNetwork = agreed.length > 0 && new Set(searched.map((name) => name.split(".", 2).join())).size >= NETWORK_STATIONS;
    const channels = [...new Set([...searched, ...measured])];
    const channel = pick("channel", channels);
    const events = searched.includes(channel) ? channel : searched[0];
    const [loud, counts, rsam, codas, near, distal] = await Promise.all([
      measured.includes(channel) ? get("rsam/daily", { channel, from }) : [],
      events ? get("events/daily", { channel: events, from, ...ofClass }) : [],
      measured.includes(channel) ? get("rsam", { channel, from, max_points: POINTS }) : [],
      events ? get("dvv/families", { channel: events, from, max_points: 200 }) : [],
      ...["near", "distal"].map((zone) => (located.length ? get("earthquakes", { zone, from, max_points: POINTS }) : [])),
    ]);
    fill(controls, channels.length > 0 && choice("Channel", channels, channel, (value) => change({ channel: value })),
      choice("dv/v band", status.bands.map((one) => [one.band, bandAndDepth(one)]), band, (value) => change({ band: value })), events && classChoice(), spanChoice(USUAL_DAYS));
    const inherited = counts.filter((row) => row.earlier_defaults);
    const csv = (route, text) => [h("a", { href: address(route, { from, format: "csv" }), download: `${route.replace("/", "-")}.csv` }, text), " · "];
    fill(notes, csv("rsam/daily", "Energy (CSV)"), isNetwork && csv("network-events", "Earthquakes (CSV)"), csv("events/daily", "Counts (CSV)"),
      events && (isNetwork ? `Earthquakes are triggers that agree across stations. Triggers, repeaters and families are those of ${events}. ` : `Earthquakes are counted at ${events}. `),
      channel && "A click on an earthquake, an RSAM peak or a day's bar opens its waveforms. ",
      inherited.length > 0 && `The counts of ${inherited.length} of these days, the last on ${inherited.at(-1).date}, are of an earlier release's defaults. `,
      codas.length > 0 && "Each family's dv/v is drawn from the noise curve's level at its start. ", [near, distal].some((rows) => rows.length >= POINTS) && `Depth and magnitude are of the ${POINTS} largest near and distal earthquakes. `,
      located.length > 0 && [CAVEAT, " The ", h("a", { href: "#/earthquakes" }, "Earthquakes"), " page has the map and the sections."]);
    const check = codas.length ? [dots(hungOn(dvv, codas), "dvv_percent", "dv/v of repeaters", { color: theme("text"), size: 3, opacity: 0.55 })] : [];
    const possible = [
      (dvv.length > 0 || codas.length > 0) && { ...dvvPanel(atNoon(dvv), check), weight: 1.6 },
      ...amplitudePanels(rsam, loud),
      ...classPanels(isNetwork ? agreed : []),
      ...eventPanels(counts, isNetwork ? "Triggers" : "Earthquakes"),
      ...cataloguePanels(located, [...near, ...distal]),
    ].filter(Boolean);
    const [names, idle] = [true, false].map((wanted) => possible.filter((panel) => hasData(panel) === wanted).map(nameOf));
    const open = names.filter((name) => !params("fold").includes(name));
    const panels = possible.filter((panel) => open.includes(nameOf(panel)));
    folds.hidden = !possible.length;
    fill(folds, h("summary", {}, `Panels: ${open.length} shown`, open.length < names.length && `, ${names.length - open.length} folded`, idle.length > 0 && `. Nothing in this period: ${idle.join(", ")}`),
      ticks("Panels with data", names.map((name) => [name, name]), open, (kept) => change({ fold: names.filter((name) => !kept.includes(name)) })));
    const days = [dvv, loud, counts, agreed, located].flatMap((rows) => rows.map((row) => row.date)).sort();
    // Over years the newest days are a few pixels, and must not be the frame's edge.
    const spare = Math.floor((Date.parse(days.at(-1)) - Date.parse(days[0])) / 864e5 / 100);
    const range = days.length ? [days[0], `${daysAfter(days.at(-1), spare)}T23:59`] : undefined;
    const shapes = range ? episodeShapes(episodes, days.at(-1)).map(halfADayLater) : [];
    await Promise.all([
      panels.length ? drawKeyed(figure, panels, { shapes, xaxis: { range } }) : blank(figure, names.length ? "All panels are folded." : possible.length ? "Nothing in this period." : awaited(status)),
      repeaters.update(events, from),
      drawSpectrogram(spectrogram, measured.includes(channel) ? channel : measured[0]),
    ]);
    linkPoints(figure, opening(figure, channel));
  }

  return update;
}
