// The ground under every map: kilometres east and north of a centre, with axes in degrees.
// It needs no tiles, is true to scale at any latitude, and holds across the 180° meridian.
import { draw, narrow, plain, theme } from "./charts.js";
import { station } from "./words.js";

const KM_A_DEGREE = 111.195;
const MARGIN = { l: 26, r: 2, t: 4, b: 42 };
const wrapped = (degrees) => (((degrees % 360) + 540) % 360) - 180;

// The projection of the server's grids. `longitude` runs on past 180°, so that it rises with the km.
export function projection(latitude, longitude) {
  const eastKm = KM_A_DEGREE * Math.cos((latitude * Math.PI) / 180);
  return {
    east: (lon) => wrapped(lon - longitude) * eastKm,
    north: (lat) => (lat - latitude) * KM_A_DEGREE,
    longitude: (km) => longitude + km / eastKm,
    latitude: (km) => latitude + km / KM_A_DEGREE,
  };
}

function angle(degrees, decimals, [positive, negative]) {
  const size = Math.abs(degrees).toFixed(decimals);
  return `${size}°${Number(size) % 180 ? (degrees > 0 ? positive : negative) : ""}`;
}

export const position = (latitude, longitude, decimals = 3) => `${angle(latitude, decimals, "NS")}, ${angle(wrapped(longitude), decimals, "EW")}`;
export const positioned = (places) => places.filter((one) => one.latitude != null);

export function stationMarks(stations, { east, north }, name, symbol, colour, edge = theme("card")) {
  return {
    name,
    x: stations.map((one) => east(one.longitude)),
    y: stations.map((one) => north(one.latitude)),
    hovertext: stations.map((one) => `${plain(`${station(one.id)}: ${name}`)}<br>${position(one.latitude, one.longitude)}`),
    hoverinfo: "text",
    mode: "markers",
    marker: { symbol, size: narrow() ? 10 : 12, color: colour, line: { color: edge, width: 1 } },
  };
}

export function craterMark(status, { east, north }, colour = theme("text"), edge = theme("card")) {
  const marker = { symbol: "star", size: 15, color: colour, line: { color: edge, width: 1 } };
  return positioned([status]).map((one) => ({ name: "Crater", x: [east(one.longitude)], y: [north(one.latitude)], mode: "markers", hoverinfo: "name", marker }));
}

// As [west, east] and [south, north] in km, with room for names around the outermost.
export function extent(points) {
  const ends = [0, 1].map((axis) => points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
  const room = Math.max(...ends.map(([low, high]) => 0.1 * (high - low)), 0.3);
  return ends.map(([low, high]) => [low - room, high + room]);
}

const roundBelow = (most) => Math.max(...[1, 2, 5].map((digit) => digit * 10 ** Math.floor(Math.log10(most / digit))));

function degreeTicks([low, high], pixels, degreesAt, sides) {
  const [first, last] = [degreesAt(low), degreesAt(high)];
  const step = roundBelow(((last - first) * Math.min(190, pixels / 2)) / pixels);
  const counts = Array.from({ length: Math.floor(last / step) - Math.ceil(first / step) + 1 }, (_, count) => Math.ceil(first / step) + count);
  const decimals = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
  return {
    tickvals: counts.map((count) => low + ((count * step - first) / (last - first)) * (high - low)),
    ticktext: counts.map((count) => angle(wrapped(count * step), decimals, sides)),
  };
}

function scaleBar([west, east], [south], kmAPixel, font) {
  const km = Number(roundBelow((east - west) / 4).toPrecision(1));
  const [x, y] = [west + 14 * kmAPixel, south + 14 * kmAPixel];
  return {
    shape: { type: "line", x0: x, x1: x + km, y0: y, y1: y, line: { color: font.color, width: 3 } },
    annotation: { x: x + km / 2, y, yshift: 11, text: `${km} km`, showarrow: false, font },
  };
}

// Each name takes the first free side of its station. One that finds none appears on zooming in.
function names(stations, ground, kmAPixel, font) {
  const spots = stations.map((one) => ({ text: one.id.split(".")[1] ?? one.id, x: ground.east(one.longitude), y: ground.north(one.latitude) }));
  const taken = spots.map(({ x, y }) => [x / kmAPixel, y / kmAPixel, 5, 5]);
  const isFree = ([x, y, wide, high]) => taken.every((box) => Math.abs(box[0] - x) >= box[2] + wide || Math.abs(box[1] - y) >= box[3] + high);
  return spots.flatMap(({ text, x, y }) => {
    const wide = 0.34 * font.size * text.length;
    const box = ([across, up]) => [x / kmAPixel + across, y / kmAPixel + up, wide, 6];
    const side = [[0, 13], [0, -13], [wide + 8, 0], [-wide - 8, 0]].find((shift) => isFree(box(shift)));
    if (!side) return [];
    taken.push(box(side));
    return [{ x, y, xshift: side[0], yshift: side[1], text: plain(text), showarrow: false, font }];
  });
}

// All that depends on what is in view.
function furniture(ground, [x, y], width, stations, ink) {
  const kmAPixel = (x[1] - x[0]) / width;
  const font = { size: narrow() ? 10 : 11, color: ink, shadow: "auto" };
  const bar = scaleBar(x, y, kmAPixel, font);
  return {
    x: degreeTicks(x, width, ground.longitude, "EW"),
    y: degreeTicks(y, (y[1] - y[0]) / kmAPixel, ground.latitude, "NS"),
    shapes: [bar.shape],
    annotations: [bar.annotation, ...names(stations, ground, kmAPixel, font)],
  };
}

// About what Plotly will take, so that a long legend adds to the box instead of squeezing the map.
function legendHeight(traces, width) {
  const widths = traces.filter((trace) => trace.name && trace.showlegend !== false && trace.x.length).map((trace) => 48 + (narrow() ? 6 : 7) * trace.name.length);
  const fits = widths.reduce((sum, one) => sum + one, 0) <= width;
  return 9 + 19 * (fits ? 1 : Math.ceil(widths.length / Math.max(Math.floor(width / Math.max(...widths)), 1)));
}

// A map as wide as its box. All of `needed` is in view; of `backdrop`, as much as fills the frame. Both are extents.
export async function drawGround(figure, ground, traces, { needed, backdrop = needed, stations = [], tallest = 640, ink = theme("text"), below = 0, layout = {} }) {
  if (!figure.isConnected) return;
  const span = ([low, high]) => high - low;
  const width = Math.max(figure.clientWidth - MARGIN.l - MARGIN.r, 100);
  const margin = { ...MARGIN, t: MARGIN.t + legendHeight(traces, width), b: MARGIN.b + below };
  const height = Math.round(Math.min(Math.max((width * span(backdrop[1])) / span(backdrop[0]), 260), tallest - margin.t - margin.b));
  const kmAPixel = Math.max(span(needed[0]) / width, span(needed[1]) / height, Math.min(span(backdrop[0]) / width, span(backdrop[1]) / height));
  const view = [width, height].map((pixels, axis) => {
    const half = (pixels * kmAPixel) / 2;
    const middle = Math.min(Math.max((backdrop[axis][0] + backdrop[axis][1]) / 2, needed[axis][1] - half), needed[axis][0] + half);
    return [middle - half, middle + half];
  });
  const { x, y, ...drawn } = furniture(ground, view, width, stations, ink);
  const frame = { showgrid: !layout.plot_bgcolor, zeroline: false, showline: true, mirror: true, linecolor: theme("muted"), ticks: "outside", ticklen: 4, tickcolor: theme("muted"), automargin: false };
  figure.removeAllListeners?.("plotly_afterplot");
  await draw(figure, traces, {
    height: height + margin.t + margin.b, margin, showlegend: true, hovermode: "closest", ...drawn, ...layout,
    xaxis: { ...frame, ...x, title: "Longitude and latitude (degrees)", range: view[0], tickangle: 0 },
    yaxis: { ...frame, ...y, range: view[1], scaleanchor: "x", tickangle: -90 },
  });
  if (!figure.isConnected) return;
  // Zooming, a new width or a legend of two rows changes the view.
  let furnished = view.flat();
  const follow = () => {
    const now = [figure.layout.xaxis.range, figure.layout.yaxis.range];
    if (now.flat().every((km, index) => Math.abs(km - furnished[index]) < 0.01 * span(now[0]))) return;
    furnished = now.flat();
    const { x, y, ...drawn } = furniture(ground, now, figure.clientWidth - margin.l - margin.r, stations, ink);
    return Plotly.relayout(figure, { ...drawn, "xaxis.tickvals": x.tickvals, "xaxis.ticktext": x.ticktext, "yaxis.tickvals": y.tickvals, "yaxis.ticktext": y.ticktext });
  };
  figure.on("plotly_afterplot", follow);
  await follow();
}
