// Where the earthquakes are: on the dv/v map, and in two sections of what the map has in view.
import { get } from "../api.js";
import { blank, chart, draw, narrow, theme } from "../charts.js";
import { fill, h } from "../dom.js";
import { extent, stationMarks } from "../ground.js";
import { mapView } from "../map.js";

const CHOSEN = "Chosen";
const CUTS = [["east", "longitude", "West to east"], ["north", "latitude", "South to north"]];

// A ring around one earthquake, with its errors if they are known. Its white rim shows on a red map.
export function ring(x, y, errors = []) {
  const [error_x, error_y] = [0, 1].map((n) => ({ array: [errors[n]], visible: errors[n] != null, color: "#e4007c", thickness: 1.5, width: 0 }));
  return { name: CHOSEN, x: [x, x], y: [y, y], error_x, error_y, mode: "markers", hoverinfo: "skip", showlegend: false, marker: { symbol: "circle-open", size: 20, color: ["#ffffff", "#e4007c"], opacity: 1, line: { width: [5.5, 2.5] } } };
}

// All but strays: one far too deep would shrink a swarm to a dot.
function bulk(rows, measures) {
  return measures.reduce((kept, measure) => {
    const sorted = Float64Array.from(rows, measure).sort();
    const [low, high] = [sorted[Math.floor(0.04 * rows.length)], sorted.at(-1 - Math.floor(0.04 * rows.length))];
    return kept.filter((row) => Math.abs(measure(row) - (low + high) / 2) <= 1.5 * (high - low) + 1);
  }, rows);
}

export function moveRing(figure, x, y) {
  const index = figure.data?.findIndex((trace) => trace.name === CHOSEN) ?? -1;
  if (index >= 0) return Plotly.restyle(figure, { x: [[x, x]], y: [[y, y]] }, index);
}

export function onClick(figure, clicked) {
  figure.removeAllListeners?.("plotly_click");
  figure.on?.("plotly_click", ({ points }) => clicked(points[0]));
}

// `choose` gets the origin time of the earthquake that was clicked.
export function hypocentres(choose) {
  const [map, sections] = [mapView("Epicentres on the dv/v map"), CUTS.map(([, , name]) => chart(`Section, ${name.toLowerCase()}`))];
  const clicked = (point) => point.data.meta === "earthquakes" && choose(point.customdata);
  const strays = h("p.small.muted");
  let scene, ground, chosen, cutFor, isWhole = false;

  function drawSections() {
    const { rows, marks, status, stations } = scene;
    const view = map.figure.data && ["xaxis", "yaxis"].map((axis) => map.figure.layout[axis].range);
    const isInView = (one) => CUTS.every(([axis, key], n) => ((km) => km >= view[n][0] && km <= view[n][1])(ground[axis](one[key])));
    const deep = view ? rows.filter((row) => row.depth_km != null && isInView(row)) : [];
    sections[1].hidden = !deep.length;
    if (!deep.length) return fill(strays), blank(sections[0], "The sections need an earthquake with a depth in the map's view.");
    const standing = stations.filter((one) => one.latitude != null && one.elevation_m != null && isInView(one));
    const summit = standing.length ? [-Math.max(...standing.map((one) => one.elevation_m)) / 1000] : [];
    const usual = bulk(deep, [(row) => row.depth_km, ...CUTS.map(([axis, key]) => (row) => ground[axis](row[key]))]);
    const framed = isWhole ? deep : [...usual, ...deep.filter((row) => row.time === chosen?.time)];
    const toggle = h("button", { id: "strays", type: "button", onclick: () => ((isWhole = !isWhole), drawSections()) }, isWhole ? "Frame the bulk" : "Frame all");
    fill(strays, usual.length < deep.length && [!isWhole && `The frames are fitted to ${usual.length} of ${deep.length} earthquakes. `, toggle]);
    return Promise.all(CUTS.map(async ([axis, key, name], n) => {
      const origin = status[key] == null ? 0 : ground[axis](status[key]);
      const along = (one) => ground[axis](one[key]) - origin;
      const [across, down] = extent([...framed.map((row) => [along(row), row.depth_km]), ...summit.map((top) => [along(framed[0]), top])]);
      const triangles = { ...stationMarks(standing, ground, "Station", "triangle-up", theme("text")), x: standing.map(along), y: standing.map((one) => -one.elevation_m / 1000) };
      const own = chosen?.depth_km == null ? [] : [ring(along(chosen), chosen.depth_km, [chosen.error_km, chosen.depth_error_km])];
      const frame = { zerolinecolor: theme("muted"), showline: true, mirror: true, linecolor: theme("muted") };
      await draw(sections[n], [...marks(deep, along, (row) => row.depth_km), triangles, ...own], {
        height: narrow() ? 260 : 290, margin: { l: 50, r: 2, t: 4, b: 45 }, showlegend: false, hovermode: "closest", uirevision: cutFor + isWhole,
        xaxis: { ...frame, title: `${name} (km${status[key] == null ? "" : " from the crater"})`, range: across },
        yaxis: { ...frame, title: "Depth (km)", range: down.toReversed(), scaleanchor: "x" },
      });
      onClick(sections[n], clicked);
    }));
  }

  const viewed = () => JSON.stringify([map.figure.layout?.xaxis.range, map.figure.layout?.yaxis.range]);
  const follow = () => cutFor !== (cutFor = viewed()) && drawSections();
  const place = (row) => (row ? [ground.east(row.longitude), ground.north(row.latitude)] : [null, null]);

  // `marks` is from `marking`, and `query` is that of the dv/v map.
  async function show(status, rows, marks, query) {
    const over = (projection) => ((ground = projection), [...marks(rows, (row) => place(row)[0], (row) => place(row)[1]), ring(...place(chosen))]);
    const [stations, found] = await Promise.all([get("stations"), map.show(status, query, { over, include: rows, tallest: 600 })]);
    if (!found) map.element.querySelector("[role=status]").prepend("dv/v is not drawn. ");
    [scene, cutFor] = [{ rows, marks, status, stations }, viewed()];
    onClick(map.figure, clicked);
    map.figure.removeListener?.("plotly_relayout", follow);
    map.figure.on?.("plotly_relayout", follow);
    await drawSections();
  }

  async function point(row) {
    chosen = row;
    if (scene && ground) await Promise.all([moveRing(map.figure, ...place(row)), drawSections()]);
  }

  return { element: h("div.hypocentres", {}, map.element, h("div.stack", {}, strays, sections)), show, point };
}
