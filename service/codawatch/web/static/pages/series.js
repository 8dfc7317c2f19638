// Single series: which have changed, their overlaid curves, and the correlations behind them.
import { address, get } from "../api.js";
import { blank, chart, COLOURS, drawStacked, errorBand, line, narrow } from "../charts.js";
import { card, choice, empty, fill, h, ticks } from "../dom.js";
import { change, firstDay, param, params, place, spanChoice } from "../state.js";
import { awaited, bandAndDepth, hertz, pair, sentence, station } from "../words.js";
import { drawAgainstReference, drawCoherence, drawCorrelogram } from "./correlogram.js";
import { matrix } from "./matrix.js";
import { byPair, hasMoved, ORDERS, orderStations, pairKey, pairSearch } from "./pairs.js";
import { flagMarks, POINTS } from "./timeline.js";

const USUAL_DAYS = 365;
const MOST_CURVES = 14;
const METHODS = [["published", "As published"], ["stretching", "Stretching, fixed reference"], ["mwcs", "MWCS, fixed reference"]];
const DASHES = { stretching: "dot", mwcs: "dash" };
const COLUMNS = "date,dvv_percent,error_percent,cc,baseline_cc,offset_error_percent,flag,first_dvv_percent";

const label = (row) => `${pair(row)} ${row.components} ${hertz(row.band)}`;
const unique = (entries) => [...new Map(entries)];
const published = (row, from) => (row.date ? get("dvv", { series: row.series, from, max_points: POINTS, columns: COLUMNS }) : []);

const chosen = (key, usual) => (place().query.has(key) ? params(key) : usual);

// Each of these draws only if `isWanted` still holds once its data has come: choices can follow each other quickly.
async function drawOverlay(figure, note, rows, methods, from, isWanted) {
  const wanted = rows.flatMap((row, index) => methods.map((method) => ({ row, method, colour: COLOURS[index % COLOURS.length] })));
  const curves = wanted.slice(0, MOST_CURVES);
  fill(note, wanted.length > MOST_CURVES && `The first ${MOST_CURVES} of ${wanted.length} curves are drawn. `, rows.filter((row) => row.reason).slice(0, MOST_CURVES).map((row) => `${label(row)}: ${row.reason}. `),
    rows.length > 0 && h("a", { href: address("dvv", { series: rows.slice(0, 50).map((row) => row.series).join(), from, format: "csv" }), download: "dvv.csv" }, "CSV"));
  if (!curves.length) return blank(figure, "No series fits this choice. Choose a pair, components, a band and a method.");
  const fetched = ({ row, method }) => (method === "published" ? published(row, from) : row.date >= from ? get("dvv/trial", { series: row.series, method, from }) : []);
  const data = await Promise.all(curves.map(fetched));
  if (!isWanted()) return;
  if (!data.flat().length) return blank(figure, "There is no dv/v in this period.");
  const name = ({ row, method }) => label(row) + (method === "published" ? "" : `, ${method}`);
  const traces = (key, more) => curves.map((curve, index) => line(data[index], key, name(curve), curve.colour, { dash: DASHES[curve.method], legendgroup: index, ...more }));
  const bands = curves.length <= 3 ? curves.map((curve, index) => errorBand(data[index], curve.colour)) : [];
  const marks = data.flatMap((rows, index) => (curves[index].method === "published" ? flagMarks(rows) : []));
  const once = marks.map((mark, index) => ({ ...mark, legendgroup: mark.name, showlegend: marks.findIndex(({ name }) => name === mark.name) === index }));
  const panels = [
    { title: "dv/v (%)", weight: 2.2, traces: [...bands, ...traces("dvv_percent"), ...once] },
    { title: "CC (no unit)", traces: traces("cc", { showlegend: false }) },
    { title: "CC with the<br>baseline", traces: traces("baseline_cc", { showlegend: false }) },
  ];
  // The legend takes a line for each curve, and must not take them from the panels.
  return drawStacked(figure, panels, { showlegend: true, hovermode: "closest", height: 520 + 20 * curves.length });
}

async function drawDetail(figures, row, from, isWanted) {
  if (!(row?.date >= from)) return Object.values(figures).forEach((one) => blank(one, row ? "This series has no dv/v in this period." : "Choose a series."));
  const correlations = Promise.all([get("correlogram", { series: row.series, from }), get("coherence", { series: row.series, from, days: 150 })]);
  const [found, rows] = await Promise.all([correlations.catch((error) => error), published(row, from)]);
  if (!isWanted()) return;
  const traces = [line(rows, "dvv_percent", "As revised", COLOURS[0]), line(rows, "first_dvv_percent", "As first published", COLOURS[1], { dash: "dot" })];
  await drawStacked(figures.revised, [{ title: "dv/v (%)", traces }], { height: 380 });
  if (found instanceof Error) return [figures.gram, figures.current, figures.coherence].forEach((one) => blank(one, sentence(found.message)));
  await Promise.all([drawCorrelogram(figures.gram, found[0]), drawAgainstReference(figures.current, found[0]), drawCoherence(figures.coherence, found[1])]);
}

async function drawRotated(figure, controls, all, focus, from, isWanted) {
  const rotated = all.filter((row) => ["ZR", "ZT"].includes(row.components) && row.station_a === row.station_b && row.band === (focus ?? all[0]).band);
  const stations = unique(rotated.map((row) => [row.station_a, station(row.station_a)]));
  if (!stations.length) return blank(figure, "ZR and ZT need a three-component station with coordinates, and the crater's position.");
  const shown = [param("station"), focus?.station_a, focus?.station_b, stations[0][0]].find((one) => stations.some(([id]) => id === one));
  fill(controls, choice("Station", stations, shown, (id) => change({ station: id })));
  const both = rotated.filter((row) => row.station_a === shown);
  const data = await Promise.all(both.map((row) => published(row, from)));
  if (!isWanted()) return;
  const traces = both.flatMap((row, index) => [errorBand(data[index], COLOURS[index]), line(data[index], "dvv_percent", `${row.components}, ${hertz(row.band)}`, COLOURS[index])]);
  return drawStacked(figure, [{ title: "dv/v (%)", traces }], { height: 320, showlegend: true });
}

export function series(root, first) {
  const titles = { gram: "Correlogram, with the coda window", current: "Reference against current", coherence: "Coherence between days", revised: "As first published, and as revised" };
  const figures = Object.fromEntries(Object.entries(titles).map(([key, title]) => [key, chart(title)]));
  const [controls, note, detail, stationControl, chips, fault] = [h("div.row"), h("p.small.muted"), h("div.row"), h("div"), h("div.row.chips"), h("p.error", { hidden: true })];
  const [overlay, rotated] = [chart("dv/v of the chosen series"), chart("ZR beside ZT")];
  const allBands = first.bands.map((one) => [one.band, narrow() ? hertz(one.band) : bandAndDepth(one)]);
  const isBand = (name) => allBands.some(([known]) => known === name);
  const bands = chosen("band", [[first.alerts[0]?.band, allBands[0][0]].find(isBand)]).filter(isBand);
  const [band, methods] = [bands[0] ?? allBands[0][0], chosen("method", ["published"]).filter((name) => METHODS.some(([key]) => key === name))];
  const order = ORDERS.find(([key]) => key === param("order"))?.[0] ?? ORDERS[0][0];
  let all = [], pairs, picked, components, from, asked = 0;

  // A new choice of pairs leaves the matrix in place, and the keyboard with it.
  function choose(keys) {
    // A pair with none of the ticked components brings its own, or choosing it would draw nothing.
    const brought = keys.filter((key) => !picked.includes(key)).flatMap((key) => pairs.get(key) ?? []).map((row) => row.components);
    if (brought.some((kind) => !components.includes(kind))) return change({ pair: keys, components: [...new Set([...components, ...brought])] });
    change({ pair: (picked = keys) }, { quietly: true });
    showCurves().catch((error) => Object.assign(fault, { hidden: false, textContent: sentence(error.message) }));
  }

  const toggle = (key) => choose(picked.includes(key) ? picked.filter((other) => other !== key) : [...picked, key]);
  const search = pairSearch(choose);
  const grid = matrix(toggle, (id) => search.seek(id));
  const changes = card("Change", null,
    h("div.row.fields.halves", {}, choice("Band", allBands, band, (name) => change({ band: name })), choice("Order", ORDERS, order, (name) => change({ order: name }))),
    grid.element, h("p.small.muted", {}, "Each series against its median of 8 to 28 days before. ", h("a", { href: address("dvv/changes", { band, format: "csv" }), download: "changes.csv" }, "CSV")));
  const content = [
    h("div.columns", {}, changes, card("Series", spanChoice(USUAL_DAYS), search.element, chips, fault, overlay, note, controls)),
    detail,
    h("div.columns", {}, ["gram", "current"].map((key) => card(titles[key], null, figures[key]))),
    h("div.columns", {}, ["coherence", "revised"].map((key) => card(titles[key], null, figures[key]))),
    card("ZR beside ZT", stationControl, rotated),
  ];

  async function showCurves() {
    const turn = ++asked;
    const isWanted = () => turn === asked;
    const rows = picked.flatMap((key) => all.filter((row) => pairKey(row) === key && components.includes(row.components) && bands.includes(row.band)));
    const focus = rows.find((row) => row.series === param("detail")) ?? rows.findLast((row) => row.date >= from) ?? rows[0];
    const chip = ([key, name]) => h("button", { type: "button", "aria-label": `Remove ${name}`, onclick: () => toggle(key) }, `${name} ×`);
    fault.hidden = true;
    grid.mark(picked);
    search.show(pairs, picked);
    fill(chips, unique(rows.map((row) => [pairKey(row), pair(row)])).map(chip), picked.length > 1 && h("button", { type: "button", onclick: () => choose([]) }, "Clear"));
    fill(detail, focus && choice("In detail", rows.map((row) => [row.series, label(row)]), focus.series, (id) => change({ detail: id })));
    await drawOverlay(overlay, note, rows, methods, from, isWanted);
    if (isWanted()) await Promise.all([drawDetail(figures, focus, from, isWanted), drawRotated(rotated, stationControl, all, focus, from, isWanted)]);
  }

  return async (status, changed) => {
    if (!changed) return;
    const [stations, ...byBand] = await Promise.all([get("stations"), ...[...new Set([band, ...bands])].map((name) => get("dvv/changes", { band: name }))]);
    [all, from] = [byBand.flat(), firstDay(status, USUAL_DAYS)];
    if (!all.length && status.bands.every((one) => !one.date)) return fill(root, card("Series", null, empty(awaited(status))));
    if (!overlay.isConnected) fill(root, content);
    const kinds = [...new Set(all.map((row) => row.components))];
    components = chosen("components", kinds);
    const ticked = new Set(byBand[0].filter((row) => components.includes(row.components)).map(pairKey));
    pairs = byPair(byBand[0].filter((row) => components.includes(row.components) || !ticked.has(pairKey(row))));
    // Until the reader chooses: the pair with the clearest change, or else the first.
    const between = (rows) => rows.filter((row) => row.station_a !== row.station_b);
    const usual = between([...pairs.values()].flat()).find(hasMoved) ?? between(all).find((row) => row.date >= from) ?? all[0];
    picked = chosen("pair", picked ?? (usual ? [pairKey(usual)] : []));
    const day = byBand[0].map((row) => row.date).filter(Boolean).sort().at(-1);
    changes.querySelector("h2").textContent = day ? `Change on ${day}` : "Change";
    grid.show(pairs, orderStations(order, byBand[0], stations, status));
    const group = (legend, key, options, values) => ticks(legend, options, values, (now) => change({ [key]: now, pair: picked }));
    fill(controls, group("Components", "components", kinds.map((kind) => [kind, kind]), components), group("Bands", "band", allBands, bands), group("Method", "method", METHODS, methods));
    await showCurves();
  };
}
