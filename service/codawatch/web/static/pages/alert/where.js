// Where an alert is seen: stations and bands, the map, and the series that moved most.
import { get } from "../../api.js";
import { blank, chart, DANGER, faint, linkPoints, narrow } from "../../charts.js";
import { card, choice, fill, h } from "../../dom.js";
import { mapView } from "../../map.js";
import { momentAddress } from "../../state.js";
import { daysAfter, hertz, pair, signed, station } from "../../words.js";
import { drawCorrelogram } from "../correlogram.js";
import { epicentreAddress, epicentreTraces, located } from "../epicentres.js";
import { AS_OF_TODAY } from "./curves.js";

const FIRST_STATIONS = 8;
const [CLOSE_UP_PERIODS, QUIET_DAYS, DAYS_BEFORE] = [5, 14, 10];
const change = (value) => signed(value);
// What the cells hold, and how one is written.
const QUANTITIES = {
  dvv: ["The median change in dv/v (%) of each station's series", change],
  decorrelation: ["The median change in decorrelation of each station's series", change],
  baseline_decorrelation: ["The median change in decorrelation against the baseline of each station's series", change],
  rsam_ratio: ["The RSAM that each station held for half an hour", (value) => `× ${value}`],
  triggers: ["Triggers", String],
};

function matrix({ witnesses: { cells, quantity }, date }, stations, bands) {
  const largest = Math.max(...cells.map((cell) => Math.abs(cell.value)));
  const cellOf = (own, band) => {
    const cell = own.find((one) => one.band === band);
    if (!cell?.sees) return h("td.muted", {}, cell ? QUANTITIES[quantity][1](cell.value) : "no value");
    const element = h("td.sees", {}, "● ", QUANTITIES[quantity][1](cell.value));
    element.style.background = faint(DANGER, 0.1 + (0.35 * Math.abs(cell.value)) / (largest || 1));
    return element;
  };
  const row = ([name, own]) => h("tr", {}, h("th", { scope: "row" }, h("a", { href: momentAddress({ day: date, channel: own[0].channel ?? name }), title: "Its waveforms of that day" }, station(name))), bands.map((band) => cellOf(own, band)));
  const head = h("tr", {}, ["Station", ...bands.map((band) => (band ? hertz(band) : "Triggers"))].map((text) => h("th", { scope: "col" }, text)));
  return h("div.scroll.witnesses", { tabindex: 0, role: "region", "aria-label": "Stations and bands" }, h("table", {}, h("thead", {}, head), h("tbody", {}, stations.map(row))));
}

export function witnesses() {
  const content = h("div.stack");
  const element = card("Who sees it", null, content);
  let all = false;

  function show(details) {
    element.hidden = !details.witnesses;
    if (!details.witnesses) return;
    const { cells, quantity, before, enough, unheard } = details.witnesses;
    const stations = [...Map.groupBy(cells, (cell) => cell.station)];
    const bands = [...new Set(cells.map((cell) => cell.band))].sort((a, b) => parseFloat(a) - parseFloat(b));
    const seeing = stations.filter(([, own]) => own.some((cell) => cell.sees)).length;
    const inBands = bands.filter((band) => band && cells.some((cell) => cell.sees && cell.band === band)).map(hertz);
    const isLong = stations.length > FIRST_STATIONS + 2;
    fill(content,
      h("p", {}, h("strong", {}, `${seeing} of ${stations.length} ${stations.length === 1 ? "station" : "stations"}`), inBands.length > 0 && `, at ${new Intl.ListFormat("en-GB").format(inBands)}`, ".",
        unheard.length > 0 && h("span.muted", {}, ` There is no value of ${unheard.length > 4 ? `${unheard.length} more` : unheard.map(station).join(", ")}.`)),
      matrix(details, all || !isLong ? stations : stations.slice(0, FIRST_STATIONS), bands),
      isLong && h("p", {}, h("button", { id: "all-stations", type: "button", onclick: () => ((all = !all), show(details)) }, all ? "Show fewer" : `Show all ${stations.length} stations`)),
      h("p.small.muted", {}, `${QUANTITIES[quantity][0]} on ${details.date}${quantity === "triggers" ? "" : `, against ${before.join(" to ")}`}. A dot marks those that see it${enough ? `: most of their series have moved by ${Number(enough.toPrecision(2))}${quantity === "dvv" ? " %" : ""} or more` : ""}. ${AS_OF_TODAY}`));
  }

  return { element, show };
}

export function place() {
  const map = mapView("Map of the alert's day");
  let redraw, against = "baseline";

  async function show(details, status) {
    const { alert, curves, series, date } = details;
    redraw = () => show(details, status);
    // The stored map holds all that has changed since the baseline, which may be years ago. The other is made when asked for.
    const before = against === "before" && { baseline_from: daysAfter(curves[0].onset, 1 - DAYS_BEFORE), baseline_to: curves[0].onset };
    const bands = status.bands.map((one) => one.band);
    const band = [curves[0].band, series?.band, bands[0]].find((name) => bands.includes(name));
    const quakes = await located({ from: daysAfter(curves[0].onset, 1), to: date }, alert.metric === "magnitude" ? undefined : ["near"]);
    const quantity = alert.metric.includes("decorrelation") ? "scattering" : "dvv";
    const largest = alert.metric === "magnitude" ? quakes.toSorted((a, b) => b.magnitude - a.magnitude).slice(0, 1) : [];
    const found = await map.show(status, { band, quantity, date, ...before }, { exact: Boolean(before), over: (ground) => epicentreTraces(quakes, ground), include: largest, tallest: 560 });
    if (Boolean(before) !== (against === "before")) return; // the other was chosen meanwhile
    title.textContent = `Map${found ? ` at ${hertz(band)}` : ""}${quakes.length ? `, with the earthquakes after ${curves[0].onset}` : ""}`;
    if (!found && !quakes.length) blank(map.figure, "No earthquake was located near the crater on these days.");
    linkPoints(map.figure, epicentreAddress);
  }

  const element = card("Map", choice("Against", [["baseline", "The baseline"], ["before", "The days before"]], against, (value) => ((against = value), redraw?.())), map.element, h("p.small.muted", {}, AS_OF_TODAY));
  const title = element.querySelector("h2");
  return { element, show };
}

const sinc = (x) => (x ? Math.sin(Math.PI * x) / (Math.PI * x) : 1);
const sum = (values) => values.reduce((total, value) => total + value, 0);

// The later the lag, the larger the shift; but it shows only where the coda repeats from day to day.
function tellingLag(gram, width, quietDays) {
  const [start, end] = gram.coda_s;
  const worth = (from) => {
    const columns = [...gram.lag_s.keys()].filter((column) => gram.lag_s[column] >= from && gram.lag_s[column] <= from + width);
    const dot = (a, b) => sum(columns.map((column) => a[column] * b[column]));
    const alike = quietDays.map((row) => dot(row, gram.reference) / (Math.sqrt(dot(row, row) * dot(gram.reference, gram.reference)) || 1));
    return Math.abs(from + width / 2) * Math.max(sum(alike) / alike.length, 0) ** 12;
  };
  const starts = Array.from({ length: 13 }, (_, step) => start + (step / 12) * (end - width - start)).flatMap((from) => [from, -from - width]);
  return starts.map((from) => [worth(from), from]).sort((a, b) => b[0] - a[0])[0][1];
}

// A change of tenths of a percent shifts the coda by less than a sample, so a few periods are drawn, interpolated.
function closeUp(gram, band) {
  const [low, high] = band.split("-").map(Number);
  const width = Math.min((CLOSE_UP_PERIODS * (narrow() ? 1 : 1.4)) / Math.sqrt(low * high), gram.coda_s[1] - gram.coda_s[0]);
  const from = tellingLag(gram, width, gram.amplitudes.slice(0, 5));
  const lags = Array.from({ length: 200 }, (_, step) => from + (step / 199) * width);
  const taps = lags.map((lag) => {
    const at = (lag - gram.lag_s[0]) / (gram.lag_s[1] - gram.lag_s[0]);
    return [-2, -1, 0, 1, 2, 3].map((step) => Math.floor(at) + step).map((column) => [column, sinc(at - column) * sinc((at - column) / 3)]);
  });
  const rows = gram.amplitudes.map((row) => taps.map((near) => sum(near.map(([column, weight]) => (row[column] ?? 0) * weight))));
  const rms = Math.sqrt(sum(rows.flat().map((value) => value ** 2)) / rows.flat().length) || 1;
  return [{ ...gram, lag_s: lags, amplitudes: rows.map((row) => row.map((value) => value / rms)) }, [from, from + width]];
}

export function movedMost() {
  const [figure, caption, note] = [chart("Correlogram of the series that moved most"), h("p"), h("p.small.muted")];
  let redraw, view = "close";
  const element = card("The series that moved most", choice("Lags", [["close", "Close-up"], ["all", "All"]], view, (value) => ((view = value), redraw())), caption, figure, note);

  async function show({ alert, curves, series, period }) {
    element.hidden = !series;
    if (!series) return;
    const address = `#/series?${new URLSearchParams({ pair: `${series.station_a}_${series.station_b}`, components: series.components, band: series.band })}`;
    fill(caption, h("a", { href: address }, `${pair(series)} ${series.components}, ${hertz(series.band)}`), ": ",
      series.quantity === "dvv" ? `dv/v ${signed(series.change)} %` : `decorrelation ${signed(series.change)}`, series.is_clear ? "." : ", which is within its noise.");
    const gram = await get("correlogram", { series: series.id, from: daysAfter(curves[0].onset, -QUIET_DAYS), to: period[1], days: 90 }).catch((error) => (error.status === 404 ? blank(figure, "Its correlations of those days are no longer stored.") : Promise.reject(error)));
    if (!gram) return;
    const began = { type: "line", xref: "paper", x0: 0, x1: 1, y0: Date.parse(alert.start) - 432e5, y1: Date.parse(alert.start) - 432e5, line: { color: "#000000", width: 1.5, dash: "dash" } };
    redraw = () => {
      const [shown, range] = view === "close" ? closeUp(gram, series.band) : [gram];
      fill(note, "The alert begins at the dashed line. ", range && "Stripes that lean away from zero lag mean slower rock; stripes that break up mean a changed coda. ", AS_OF_TODAY);
      return drawCorrelogram(figure, shown, { height: narrow() ? 360 : 600, shapes: [began], xaxis: { title: "Lag (s)", range }, uirevision: view });
    };
    await redraw();
  }

  return { element, show };
}
