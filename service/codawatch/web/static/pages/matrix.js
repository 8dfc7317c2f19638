// Station against station, coloured by each pair's change. A table and not a chart, so that keys and screen readers reach every cell.
import { DIVERGING } from "../charts.js";
import { fill, h } from "../dom.js";
import { fixed, pair, signed, station } from "../words.js";
import { changeInWords, hasMoved, stationChanges } from "./pairs.js";

const LIMITS_PERCENT = [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 20];
const KINDS = [["drop", "Beyond 3 errors"], ["steady", "Within them"], ["stale", "Stale"], ["no_data", "No data"]];
// With no more stations, a cell has room for its number even on a phone.
const MOST_NUMBERED = 8;
const HINT = "Choose a cell to draw its curves, or a name to list its pairs. The diagonal holds single stations.";

// Where the colours end. One wild series must not bleach the rest, nor a quiet day look as alarming as a bad one.
function limit(rows) {
  const at = (share, values) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))] ?? 0;
  const known = rows.filter((row) => row.change_percent != null && row.state !== "stale");
  const needed = Math.max(at(0.95, known.map((row) => Math.abs(row.change_percent))), 6 * at(0.5, known.map((row) => row.error_percent ?? 0)));
  return LIMITS_PERCENT.find((percent) => percent >= needed) ?? LIMITS_PERCENT.at(-1);
}

// Red and blue either way. No change must be the shade nearest the card's, or it would be what stands out.
const ON_DARK = [[0, "#ffb59a"], [0.2, "#f4684a"], [0.5, "#4a525c"], [0.8, "#4a9fd8"], [1, "#b5e0ff"]];
const scale = () => (document.documentElement.dataset.theme === "dark" ? ON_DARK : DIVERGING);

function colour(share) {
  const place = Math.min(Math.max((share + 1) / 2, 0), 0.9999);
  const next = scale().findIndex(([stop]) => stop > place);
  const [[from, low], [to, high]] = scale().slice(next - 1);
  return `color-mix(in srgb, ${high} ${Math.round((100 * (place - from)) / (to - from))}%, ${low})`;
}

// The station's code alone, unless another station has it too.
function shortNames(ids) {
  const code = (id) => id.split(".")[1] ?? id;
  return new Map(ids.map((id) => [id, ids.some((other) => other !== id && code(other) === code(id)) ? station(id) : code(id)]));
}

function summary(rows, names) {
  const count = (state) => rows.filter((row) => row.state === state).length;
  const current = rows.length - count("stale") - count("no_data");
  const lacking = [count("stale") && `${count("stale")} stale`, count("no_data") && `${count("no_data")} without data`].filter(Boolean).join(" and ");
  const [sign, leading] = count("rise") > count("drop") ? [1, "rise"] : [-1, "drop"];
  // A station is named when a third of its current series agree, so that chance names none.
  const agrees = (id) => {
    const own = rows.filter((row) => (row.station_a === id || row.station_b === id) && (hasMoved(row) || row.state === "steady"));
    return own.filter((row) => row.state === leading).length >= Math.max(own.length / 3, 2);
  };
  const most = [...stationChanges(rows)].filter(([id]) => agrees(id)).sort((a, b) => sign * (b[1] - a[1])).slice(0, 3);
  const moved = count("drop") + count("rise") ? `Of ${current} series, ${count("drop") || "none"} dropped and ${count("rise") || "none"} rose.` : current ? `None of ${current} series has moved beyond its error.` : "No series has a current change.";
  return [h("strong", {}, moved), most.length > 0 && ` Most at ${most.map(([id, value]) => `${names.get(id)}\u00a0(${signed(value)}\u00a0%)`).join(", ")}.`, lacking && ` Besides, ${lacking}.`];
}

function legendOf(percent) {
  const ramp = h("span.ramp", { style: `background: linear-gradient(to right, ${scale().map(([stop, shade]) => `${shade} ${100 * stop}%`).join()})` });
  return [h("span.scale", {}, `${fixed(-percent)} %`, ramp, `${signed(percent)} %`),
    KINDS.map(([state, text]) => h("span", {}, h("span.swatch", { "data-state": state, style: `--shade: ${colour(-0.6)}` }), text))];
}

// `ontoggle` gets a pair's key, and `onstation` a station's id.
export function matrix(ontoggle, onstation) {
  const [lead, readout, legend] = [h("p"), h("p.small.muted.readout", {}, HINT), h("div.row.small.key")];
  const grid = h("table.matrix", { role: "grid", "aria-label": "Change by station pair", "aria-multiselectable": "true" });
  let current; // the id of the one cell that Tab stops at

  function point(cell) {
    grid.querySelectorAll("th.pointed").forEach((header) => header.classList.remove("pointed"));
    readout.textContent = cell?.ariaLabel ?? HINT;
    if (cell) [cell.parentNode.cells[0], grid.rows[0].cells[cell.cellIndex]].forEach((header) => header.classList.add("pointed"));
  }

  function act(cell) {
    if (cell?.dataset.pair) ontoggle(cell.dataset.pair);
    else if (cell?.dataset.station) onstation(cell.dataset.station);
  }

  grid.addEventListener("click", (event) => act(event.target.closest("td, th")));
  grid.addEventListener("pointerover", (event) => point(event.target.closest("td[aria-label]")));
  grid.addEventListener("mouseleave", () => point(grid.querySelector("td:focus")));
  grid.addEventListener("focusin", ({ target }) => {
    grid.querySelector("[tabindex='0']")?.setAttribute("tabindex", -1);
    [target.tabIndex, current] = [0, target.id];
    point(target.closest("td[aria-label]"));
  });
  grid.addEventListener("keydown", (event) => {
    const [row, column, last] = [event.target.parentNode.rowIndex, event.target.cellIndex, grid.rows.length - 1];
    const to = { ArrowUp: [row - 1, column], ArrowDown: [row + 1, column], ArrowLeft: [row, column - 1], ArrowRight: [row, column + 1],
      Home: [row, 1], End: [row, last], PageUp: [1, column], PageDown: [last, column] }[event.key];
    if (event.altKey || event.metaKey || !(to || event.key === "Enter" || event.key === " ")) return;
    event.preventDefault();
    if (to) grid.rows[Math.max(to[0], 1)]?.cells[to[1]]?.focus();
    else act(event.target);
  });

  // A cell with several components shows the one whose change is clearest, and names them all.
  function show(pairs, ids) {
    const [rows, names] = [[...pairs.values()].flat(), shortNames(ids)];
    const percent = limit(rows);
    const cell = (a, b, id) => {
      const key = [`${a}_${b}`, `${b}_${a}`].find((one) => pairs.has(one));
      if (!key) return h("td", { id, tabindex: -1, "aria-label": `${pair({ station_a: a, station_b: b })}: no such series` });
      const [first] = pairs.get(key);
      const words = `${pair(first)}: ${pairs.get(key).map((row) => `${row.components} ${changeInWords(row)}`).join("; ")}`;
      const share = (first.change_percent ?? 0) / percent;
      const number = ids.length <= MOST_NUMBERED && (hasMoved(first) || first.state === "steady") && h(hasMoved(first) && Math.abs(share) > 0.65 ? "span.deep" : "span", {}, signed(first.change_percent));
      return h(a === b ? "td.single" : "td", { id, tabindex: -1, "aria-label": words, "data-pair": key, "data-state": first.state, style: `--shade: ${colour(share)}` }, number);
    };
    const header = (id, scope, more) => h("th", { scope, title: station(id), "data-station": id, ...more }, h("span", {}, names.get(id)));
    grid.style.cssText = `--count: ${ids.length}; --letters: ${Math.max(...[...names.values()].map((name) => name.length))}`;
    fill(grid, h("thead", {}, h("tr", {}, h("td"), ids.map((id) => header(id, "col")))),
      h("tbody", {}, ids.map((a, row) => h("tr", {}, header(a, "row", { id: `cell-${row}`, tabindex: -1 }), ids.map((b, column) => cell(a, b, `cell-${row}-${column}`))))));
    const stop = grid.querySelector(`#${current}`) ?? grid.querySelector("[data-pair]");
    if (stop) stop.tabIndex = 0;
    fill(lead, summary(rows, names));
    fill(legend, legendOf(percent));
  }

  const mark = (chosen) => grid.querySelectorAll("[data-pair]").forEach((cell) => cell.setAttribute("aria-selected", chosen.includes(cell.dataset.pair)));
  return { element: h("div.stack.map", {}, lead, h("div.matrix-box", {}, grid), readout, legend), show, mark };
}
