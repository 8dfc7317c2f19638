// The map of a change, with how sure it is. Any page can show it, and lay its own points over it.
import { get } from "./api.js";
import { blank, chart, DIVERGING, theme } from "./charts.js";
import { fill, h } from "./dom.js";
import { craterMark, drawGround, extent, positioned, position, projection, stationMarks } from "./ground.js";
import { daysAfter, sentence } from "./words.js";

export const QUANTITIES = [["dvv", "dv/v"], ["scattering", "Scattering density"]];
const PURPLES = [[0, "#fcfbfd"], [0.5, "#9e9ac8"], [1, "#3f007d"]];
// The cells are light in either theme, and so is the ground around them.
const [INK, PAPER, UNRESOLVED] = ["#17202a", "#ffffff", "#d5d9de"];
const COLOUR_BAR_PX = 50;

const days = ([first, last]) => (first === last ? first : `${first} to ${last}`);
const cellKm = (found) => (found.east_km[1] - found.east_km[0]) || (found.north_km[1] - found.north_km[0]) || 1;
const edges = (found) => [found.east_km, found.north_km].map((km) => [km[0] - cellKm(found) / 2, km.at(-1) + cellKm(found) / 2]);

function cells(found, layer, ground) {
  const name = QUANTITIES.find(([key]) => key === found.quantity)[1];
  const z = layer === "restitution" ? found.coverage ?? found.restitution : found[layer];
  const resolution = found.coverage ? "Paths (count)" : "Restitution (no unit)";
  const title = { values: `${name} (${found.unit})`, errors: `Error (${found.unit})`, restitution: resolution }[layer];
  const largest = (rows) => rows.flat().reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
  // The scale spans the errors at least, or a quiet day would look as alarming as a bad one.
  const zmax = Math.max(largest(z), layer === "values" ? 2 * largest(found.errors) : 0);
  const signed = layer === "values" && found.quantity === "dvv";
  const text = found.north_km.map((north, row) => found.east_km.map((east, column) => {
    const error = layer === "values" ? found.errors[row][column] : null;
    return `${error == null ? "" : ` ± ${Number(error.toPrecision(2))}`}<br>${position(ground.latitude(north), ground.longitude(east))}`;
  }));
  const colorbar = { title: { text: title, side: "right" }, orientation: "h", yref: "container", y: 0, yanchor: "bottom", ypad: 4, xpad: 0, thickness: 10, outlinewidth: 0 };
  return { type: "heatmap", x: found.east_km, y: found.north_km, z, text, zmin: signed ? -zmax : 0, zmax, colorscale: signed ? DIVERGING : PURPLES,
    colorbar, hoverongaps: false, hovertemplate: `${title}: %{z:.2~r}%{text}<extra></extra>` };
}

// Strokes across the cells whose value could be noise.
function hatching(found) {
  const [half, every] = [cellKm(found) / 2, Math.ceil(found.east_km.length / 45)];
  const [x, y] = [[], []];
  found.values.forEach((values, row) => values.forEach((value, column) => {
    if (value == null || (row - column) % every || Math.abs(value) >= 2 * found.errors[row][column]) return;
    x.push(found.east_km[column] - half, found.east_km[column] + half, null);
    y.push(found.north_km[row] - half, found.north_km[row] + half, null);
  }));
  return x.length ? [{ x, y, mode: "lines", hoverinfo: "skip", showlegend: false, line: { color: "rgba(23,32,42,0.2)", width: 0.8 } }] : [];
}

// About the largest change, as wide as its place is uncertain. The peak's own position is rounded, so its cell is sought.
function circle(found) {
  if (!found?.peak) return [];
  const [sign, km] = [found.quantity === "dvv" ? -1 : 1, found.peak.within_km];
  const sizes = found.values.flat().map((value) => (value == null ? -Infinity : sign * value));
  const cell = sizes.indexOf(sizes.reduce((most, size) => Math.max(most, size)));
  const [x, y] = [found.east_km[cell % found.east_km.length], found.north_km[Math.floor(cell / found.east_km.length)]];
  const turns = Array.from({ length: 61 }, (_, step) => (step * Math.PI) / 30);
  const ring = { x: turns.map((turn) => x + km * Math.cos(turn)), y: turns.map((turn) => y + km * Math.sin(turn)), mode: "lines", hoverinfo: "skip", legendgroup: "place" };
  // Dark on light, so that it shows on any colour and to any eye; the legend takes the one that shows on the card.
  const isDark = document.documentElement.dataset.theme === "dark";
  const name = `Place ± ${km} km`;
  return [{ ...ring, name, showlegend: isDark, line: { color: PAPER, width: 5 } }, { ...ring, name, showlegend: !isDark, line: { color: INK, width: 2, dash: "5px,4px" } }];
}

function drawMap(figure, found, status, stations, outlines, { layer = "values", over = () => [], include = [], tallest }) {
  const centre = found ?? positioned([status, ...stations, ...include])[0];
  if (!centre) return blank(figure, "A map needs coordinates: set stations.metadata.");
  const ground = projection(centre.latitude, centre.longitude);
  const km = (places) => positioned(places).map((one) => [ground.east(one.longitude), ground.north(one.latitude)]);
  const along = (pick) => outlines.flatMap((points) => [...points.map(pick), null]);
  const lines = { x: along(([lon]) => ground.east(lon)), y: along(([, lat]) => ground.north(lat)), mode: "lines", hoverinfo: "skip", showlegend: false, line: { color: "#777777", width: 1.2 } };
  const [ink, edge] = found ? [INK, PAPER] : [theme("text"), theme("card")];
  const [ring, backdrop] = [circle(found), found ? edges(found) : undefined];
  const isOnGrid = (point) => !found || point.every((value, axis) => value >= backdrop[axis][0] && value <= backdrop[axis][1]);
  const shown = [...km([status, ...stations, centre]).filter(isOnGrid), ...km(include), ...ring.flatMap(({ x, y }) => x.map((east, index) => [east, y[index]]))];
  // A grid that the user has set may be narrower than the network, and must then be seen whole.
  const needed = km(stations).every(isOnGrid) ? extent(shown) : extent([...shown, ...[0, 1].map((end) => backdrop.map((ends) => ends[end]))]);
  const under = found ? [cells(found, layer, ground), ...(layer === "values" ? hatching(found) : [])] : [];
  const traces = [...under, lines, ...over(ground), ...ring, stationMarks(stations, ground, "Station", "triangle-up", ink, edge), ...craterMark(status, ground, ink, edge)];
  return drawGround(figure, ground, traces, { needed, backdrop, stations, tallest, ink, below: found ? COLOUR_BAR_PX : 0, layout: found ? { plot_bgcolor: UNRESOLVED } : {} });
}

function certainty(found) {
  const earlier = found.earlier_defaults ? " This map is of an earlier release's defaults." : "";
  if (found.peak) return `Nine times in ten, the true place is inside the dashed circle.${earlier}`;
  if (earlier) return earlier;
  return "Any change is widespread, or too weak for these stations to place.";
}

// The stored day that stands for `date`: itself, or the day before while its own map is being made. Without `date`, the newest.
async function storedDay({ band, quantity, date }) {
  const { dates, problem } = await get("map/days", { band, quantity });
  const day = dates.findLast((one) => !date || one === date || (one === daysAfter(date, -1) && one === dates.at(-1)));
  if (!day) throw new Error(problem ?? (date ? `there is no map of ${date}` : "there is no map yet"));
  return day;
}

// `show` takes the parameters of /map/grid, and resolves to its answer or to null. Without a map it draws the stations, and says why.
// Its options: `layer`; `over`, from the projection to traces; `include`, places to keep in view; `tallest`, in pixels;
// `exact`, to have the map made if it is not stored.
export function mapView(label = "Map") {
  const [figure, caption, key, fault] = [chart(label), h("p", { role: "status" }), h("p.small.muted"), h("p.error", { hidden: true })];
  let asked = 0, outlines;

  async function show(status, query, options = {}) {
    const turn = ++asked;
    outlines ??= get("map/outlines").catch((error) => (Object.assign(fault, { hidden: false, textContent: error.message }), []));
    const grid = async () => ({ found: await get("map/grid", { ...query, date: options.exact ? query.date : await storedDay(query) }) });
    const [{ found = null, problem }, stations, lines] = await Promise.all([grid().catch((error) => ({ problem: error.message })), get("stations"), outlines]);
    if (turn !== asked) return null;
    fill(caption, found ? [h("strong", {}, found.place ? sentence(found.place) : found.earlier_defaults ? "No place is named." : "No place stands out."), ` ${certainty(found)}`] : sentence(problem));
    const hatched = (options.layer ?? "values") === "values" ? "Hatched cells are within twice their error of zero. " : "";
    fill(key, found && `${days(found.period)} against ${days(found.baseline)}, from ${found.series_count} series. ${hatched}Grey is unresolved.`);
    await drawMap(figure, found, status, positioned(stations), lines, options);
    return found;
  }

  return { element: h("div.stack.map", {}, caption, figure, key, fault), figure, show };
}
