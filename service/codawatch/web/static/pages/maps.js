// Where, and how deep?
import { address, get } from "../api.js";
import { blank, chart, COLOURS, draw, linkPoints, narrow } from "../charts.js";
import { card, choice, field, fill, h } from "../dom.js";
import { mapView, QUANTITIES } from "../map.js";
import { change, param } from "../state.js";
import { awaited, bandAndDepth, daysAfter, hertz, sentence } from "../words.js";
import { epicentreAddress, epicentreTraces, located } from "./epicentres.js";

const METHODS = [["", "As set"], ["transport", "Radiative transfer"], ["gaussian", "Gaussian kernels"], ["rays", "Ray paths"]];
const LAYERS = [["values", "Value"], ["errors", "Error"], ["restitution", "Resolution"]];
const QUAKES = [["7", "Of that week"], ["1", "Of that day"], ["30", "Of 30 days"], ["0", "None"]];

const picked = (key, options) => options.find(([value]) => value === param(key))?.[0] ?? options[0][0];

// Here the cells and the circle matter most, and a swarm tends to lie just where they are.
const smaller = (trace) => ({ ...trace, marker: { ...trace.marker, size: trace.marker.size.map((size) => 0.7 * size), opacity: trace.x.length > 60 ? 0.45 : trace.marker.opacity } });

function drawDepths(figure, note, found, band) {
  const chosen = found.bands.find((one) => one.band === band);
  fill(note, chosen && `Half of the sensitivity at ${hertz(band)} lies between ${chosen.quartiles_km[0]} and ${chosen.quartiles_km[2]} km, by your layered model. `,
    found.bands.length > 0 && found.problem && sentence(found.problem),
    !found.bands.length && "Depths come from a model of layers, for which the columns top_km and vs_km_s suffice. Even without it, lower bands look deeper: a change that only the highest band sees is shallow.");
  if (!found.bands.length) return blank(figure, sentence(found.problem));
  const traces = found.bands.map((one, index) => ({ name: hertz(one.band), x: one.sensitivity_per_km.map((value) => value / Math.max(...one.sensitivity_per_km)),
    y: one.depth_km, mode: "lines", line: { color: COLOURS[index % COLOURS.length], width: one.band === band ? 3.5 : 1.5 } }));
  const deepest = 2.5 * Math.max(...found.bands.map((one) => one.quartiles_km[2]));
  return draw(figure, traces, { showlegend: true, xaxis: { title: "Sensitivity to Vs (share of its peak)" }, yaxis: { title: "Depth (km)", range: [deepest, 0] } });
}

function drawAzimuths(figure, rows) {
  const many = rows.length > 60;
  const points = { x: rows.map((row) => row.azimuth_deg), y: rows.map((row) => row.dvv_percent), mode: "markers", marker: { color: COLOURS[0], size: many ? 5 : 8 },
    error_y: { array: rows.map((row) => row.error_percent), width: 0, thickness: many ? 0.6 : 2 } };
  return draw(figure, [points], { xaxis: { title: "Pair's direction (° from north)", range: [-5, 185], tick0: 0, dtick: 45, zeroline: false }, yaxis: { title: "dv/v (%)" } });
}

export function maps(root, first) {
  const bands = first.bands.map((one) => [one.band, narrow() ? hertz(one.band) : bandAndDepth(one)]);
  const [band, quantity, method, layer] = [picked("band", bands), picked("quantity", QUANTITIES), picked("method", METHODS), picked("layer", LAYERS)];
  const quakeDays = first.latitude == null ? "0" : picked("quakes", QUAKES);
  const pick = (label, key, options, value) => choice(label, options, value, (chosen) => change({ [key]: chosen || null }));
  const date = (label, key) => field(label, h("input", { id: key, type: "date", value: param(key), onchange: (event) => event.target.value.startsWith("0") || change({ [key]: event.target.value || null }) }));
  const [map, depths, azimuths] = [mapView(), chart("Depth sensitivity of each band"), chart("dv/v by azimuth")];
  const [slider, links, depthNote] = [h("input", { id: "day", type: "range", min: 0, max: 0, "aria-label": "Day" }), h("p.small"), h("p.small.muted")];
  // Over years, a pixel of the slider is several days.
  const day = h("input", { id: "mapped", type: "date", "aria-label": "Date (UTC)", onchange: () => day.value >= dates[0] && goTo(dates.findLastIndex((one) => one <= day.value)) });
  const when = h("div.when", { hidden: true }, day, slider);
  const compare = h("details", { open: ["method", "to", "baseline_from", "baseline_to"].some(param) }, h("summary", {}, "Compare two periods, or methods"),
    h("div.row.fields", {}, quantity === "dvv" && pick("Method", "method", METHODS, method), date("Stack from the day above to", "to"), date("Against, from", "baseline_from"), date("Against, to", "baseline_to")));
  const controls = h("div.row.fields.halves", {}, pick("Band", "band", bands, band), pick("Quantity", "quantity", QUANTITIES, quantity), pick("Show", "layer", LAYERS, layer),
    first.latitude != null && pick("Earthquakes", "quakes", QUAKES, quakeDays));
  fill(root, h("div.beside", {}, card("Map", null, controls, when, map.element, compare, links),
    h("div.stack", {}, card("Depth", null, depths, depthNote), card("dv/v by azimuth", null, azimuths))));
  let dates = [], latest, asked = 0, hasDepths = false;

  async function show() {
    const query = { band, quantity, method, date: dates[slider.value], to: param("to"), baseline_from: param("baseline_from"), baseline_to: param("baseline_to") };
    const turn = ++asked;
    const last = query.to > query.date ? query.to : query.date;
    const quakes = quakeDays === "0" ? [] : await located({ from: [query.date, daysAfter(last, 1 - quakeDays)].sort()[0], to: last });
    if (turn !== asked) return;
    const found = await map.show(latest, query, { layer, exact: true, tallest: 820, over: (ground) => epicentreTraces(quakes, ground).map(smaller) });
    if (turn !== asked) return;
    linkPoints(map.figure, epicentreAddress);
    fill(links, found && ["csv", "geojson", "png"].map((format, index) => [index ? " · " : "", h("a", { href: address("map", { ...query, format }), download: `map-${query.date}.${format}` }, format.toUpperCase())]));
    if (!found) return blank(azimuths, "It comes with the map.");
    if (!azimuths.data) blank(azimuths, "Measuring each pair…");
    const rows = await get("map/azimuths", query).catch((error) => error);
    if (turn === asked) await (rows instanceof Error ? blank(azimuths, sentence(rows.message)) : drawAzimuths(azimuths, rows));
  }

  function label() {
    slider.setAttribute("aria-valuetext", dates[slider.value]);
    if (document.activeElement !== day) day.value = dates[slider.value];
  }

  function goTo(position) {
    slider.value = position;
    label();
    // At its end the slider follows the newest day, so the address then names none.
    change({ date: slider.value === slider.max ? null : dates[slider.value] }, { quietly: true });
    return show();
  }

  slider.addEventListener("input", () => (day.blur(), label()));
  slider.addEventListener("change", () => goTo(slider.value));
  day.addEventListener("blur", label);

  return async (status, changed) => {
    latest = status;
    if (changed || (!hasDepths && status.bands.some((one) => one.depth_km))) {
      const sensitivity = await get("depths");
      hasDepths = sensitivity.bands.length > 0;
      await drawDepths(depths, depthNote, sensitivity, band);
    }
    if (!changed && dates.at(-1) === status.bands.find((one) => one.band === band).date) return;
    const stored = await get("map/days", { band, quantity });
    if (!changed && stored.dates.length === dates.length) return;
    dates = stored.dates;
    when.hidden = !dates.length;
    if (!dates.length) {
      blank(azimuths, "It comes with the first map.");
      const waiting = "No map yet. One follows each day's dv/v within a minute, if three pairs reach the CC of maps.min_cc.";
      return blank(map.figure, status.bands.every((one) => !one.date) ? awaited(status) : stored.problem ? sentence(stored.problem) : waiting);
    }
    Object.assign(day, { min: dates[0], max: dates.at(-1) });
    slider.max = dates.length - 1;
    slider.value = dates.includes(param("date")) ? dates.indexOf(param("date")) : slider.max;
    label();
    await show();
  };
}
