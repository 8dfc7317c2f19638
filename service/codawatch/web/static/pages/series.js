// Single series: overlaid curves, and the correlations behind them.
import { address, get } from "../api.js";
import { blank, chart, COLOURS, drawStacked, errorBand, line } from "../charts.js";
import { card, choice, empty, fill, h, ticks } from "../dom.js";
import { change, firstDay, param, params, place, spanChoice } from "../state.js";
import { awaited, bandAndDepth, hertz, pair, station } from "../words.js";
import { drawAgainstReference, drawCoherence, drawCorrelogram } from "./correlogram.js";
import { flagMarks, POINTS } from "./timeline.js";

const USUAL_DAYS = 365;
const MOST_CURVES = 14;
const METHODS = [["published", "As published"], ["stretching", "Stretching, fixed reference"], ["mwcs", "MWCS, fixed reference"]];
const DASHES = { stretching: "dot", mwcs: "dash" };
const COLUMNS = "date,dvv_percent,error_percent,cc,baseline_cc,offset_error_percent,flag,first_dvv_percent";

const pairKey = (row) => `${row.station_a}_${row.station_b}`;
const label = (row) => `${pair(row)} ${row.components} ${hertz(row.band)}`;
const unique = (entries) => [...new Map(entries)];
const published = (row, from) => get("dvv", { series: row.id, from, max_points: POINTS, columns: COLUMNS });

function selection(all) {
  const chosen = (key, usual) => (place().query.has(key) ? params(key) : usual);
  const firstPair = all.find((row) => row.station_a !== row.station_b) ?? all[0];
  const picks = {
    pair: chosen("pair", [pairKey(firstPair)]),
    components: chosen("components", [...new Set(all.map((row) => row.components))]),
    band: chosen("band", [firstPair.band]),
    method: chosen("method", ["published"]).filter((name) => METHODS.some(([key]) => key === name)),
  };
  const rows = all.filter((row) => picks.pair.includes(pairKey(row)) && picks.components.includes(row.components) && picks.band.includes(row.band));
  return { picks, rows };
}

function pickers(all, picks, status) {
  const group = (legend, key, options) => ticks(legend, options, picks[key], (values) => change({ [key]: values }));
  return [
    group("Pairs and single stations", "pair", unique(all.map((row) => [pairKey(row), pair(row)]))),
    h("div.row", {},
      group("Components", "components", unique(all.map((row) => [row.components, row.components]))),
      group("Bands", "band", status.bands.map((one) => [one.band, bandAndDepth(one)])),
      group("Method", "method", METHODS)),
  ];
}

async function drawOverlay(figure, note, rows, methods, from) {
  const wanted = rows.flatMap((row, index) => methods.map((method) => ({ row, method, colour: COLOURS[index % COLOURS.length] })));
  const curves = wanted.slice(0, MOST_CURVES);
  fill(note, wanted.length > MOST_CURVES && `The first ${MOST_CURVES} of ${wanted.length} curves are drawn. `, rows.filter((row) => row.problem).map((row) => `${label(row)}: ${row.problem}. `),
    rows.length > 0 && h("a", { href: address("dvv", { series: rows.slice(0, 50).map((row) => row.id).join(), from, format: "csv" }), download: "dvv.csv" }, "CSV"));
  if (!curves.length) return blank(figure, "No series fits this choice. Tick a pair, components, a band and a method.");
  const fetched = ({ row, method }) => (method === "published" ? published(row, from) : row.last_date >= from ? get("dvv/trial", { series: row.id, method, from }) : []);
  const data = await Promise.all(curves.map(fetched));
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
  return drawStacked(figure, panels, { showlegend: true, hovermode: "closest" });
}

async function drawCorrelations(figures, row, from) {
  const [gram, matrix] = await Promise.all([get("correlogram", { series: row.id, from }), get("coherence", { series: row.id, from, days: 150 })]);
  await drawCorrelogram(figures.gram, gram);
  await drawAgainstReference(figures.current, gram);
  await drawCoherence(figures.coherence, matrix);
}

async function drawRevisions(figure, row, from) {
  const rows = await published(row, from);
  const traces = [line(rows, "dvv_percent", "As revised", COLOURS[0]), line(rows, "first_dvv_percent", "As first published", COLOURS[1], { dash: "dot" })];
  return drawStacked(figure, [{ title: "dv/v (%)", traces }], { height: 380 });
}

async function drawRotated(figure, controls, all, band, from) {
  const rotated = all.filter((row) => ["ZR", "ZT"].includes(row.components) && row.band === band);
  const stations = unique(rotated.map((row) => [row.station_a, station(row.station_a)]));
  if (!stations.length) return blank(figure, "ZR and ZT need a three-component station with coordinates, and the crater's position.");
  const chosen = stations.find(([id]) => id === param("station"))?.[0] ?? stations[0][0];
  fill(controls, choice("Station", stations, chosen, (id) => change({ station: id })));
  const both = rotated.filter((row) => row.station_a === chosen);
  const data = await Promise.all(both.map((row) => published(row, from)));
  const traces = both.flatMap((row, index) => [errorBand(data[index], COLOURS[index]), line(data[index], "dvv_percent", `${row.components}, ${hertz(band)}`, COLOURS[index])]);
  return drawStacked(figure, [{ title: "dv/v (%)", traces }], { height: 320, showlegend: true });
}

export function series(root) {
  const titles = { gram: "Correlogram, with the coda window", current: "Reference against current", coherence: "Coherence between days", revised: "As first published, and as revised" };
  const figures = Object.fromEntries(Object.entries(titles).map(([key, title]) => [key, chart(title)]));
  const [controls, note, detail, stationControl] = [h("div.stack"), h("p.small.muted"), h("div.row"), h("div")];
  const [overlay, rotated] = [chart("dv/v of the chosen series"), chart("ZR beside ZT")];
  const content = [
    card("Series", spanChoice(USUAL_DAYS), controls, overlay, note),
    detail,
    h("div.columns", {}, ["gram", "current"].map((key) => card(titles[key], null, figures[key]))),
    h("div.columns", {}, ["coherence", "revised"].map((key) => card(titles[key], null, figures[key]))),
    card("ZR beside ZT", stationControl, rotated),
  ];

  return async (status, changed) => {
    if (!changed) return;
    const [all, from] = [await get("series"), firstDay(status, USUAL_DAYS)];
    if (!all.length) return fill(root, card("Series", null, empty(awaited(status))));
    if (!overlay.isConnected) fill(root, content);
    const { picks, rows } = selection(all);
    const focus = rows.find((row) => row.id === param("detail")) ?? rows[0];
    fill(controls, pickers(all, picks, status));
    fill(detail, focus && choice("In detail", rows.map((row) => [row.id, label(row)]), focus.id, (id) => change({ detail: id })));
    await drawOverlay(overlay, note, rows, picks.method, from);
    await drawRotated(rotated, stationControl, all, focus?.band ?? all[0].band, from);
    if (!(focus?.last_date >= from)) return Object.values(figures).forEach((one) => blank(one, focus ? "This series has no dv/v in this period." : "Choose a series."));
    await Promise.all([drawCorrelations(figures, focus, from), drawRevisions(figures.revised, focus, from)]);
  };
}
