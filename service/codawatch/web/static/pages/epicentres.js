// Located earthquakes as marks, for any map, section or time axis.
import { get } from "../api.js";
import { narrow, plain } from "../charts.js";
import { fixed } from "../words.js";
import { CLASS_COLOURS } from "./quakes.js";

export const MOST_A_ZONE = 1000;
const NO_CLASS = "No class";
const OUTLINE = "#17202a";

// Each zone keeps its own largest, or a few distal earthquakes would crowd out a swarm under the crater.
export async function located({ from, to }, zones = ["near", "distal"]) {
  const asked = await Promise.all(zones.map((zone) => get("earthquakes", { from, to, zone, max_points: MOST_A_ZONE })));
  return asked.flat().sort((a, b) => a.time.localeCompare(b.time));
}

export const magnitude = (row) => `${row.magnitude_type || "M"} ${fixed(row.magnitude, 1)}`;

function words(row) {
  const facts = [row.class, row.magnitude != null && magnitude(row), row.depth_km != null && `depth ${fixed(row.depth_km, 1)} km`, row.source === "imported" && "imported"];
  return `${row.time.slice(0, 19).replace("T", " ")}<br>${plain(facts.filter(Boolean).join(", "))}`;
}

// Gives the function that draws some of `all` at x and y. Sizes and colours are those of the whole, so that charts agree.
export function marking(all, byTime = false) {
  const magnitudes = all.map((row) => row.magnitude).filter((value) => value != null);
  const [least, smallest] = [Math.min(...magnitudes), all.length > 400 ? 4.5 : 7];
  const scale = narrow() && all.length > 400 ? 0.6 : 1;
  const size = (row) => scale * Math.min(smallest + 3 * ((row.magnitude ?? least) - least || 0), 24);
  const [cmin, cmax] = [all[0], all.at(-1)].map((row) => Date.parse(row?.time));
  const hasClasses = !byTime && all.some((row) => row.class);
  const colours = (name, rows) => (byTime ? { color: rows.map((row) => Date.parse(row.time)), cmin, cmax: Math.max(cmax, cmin + 1), colorscale: "Viridis" } : { color: CLASS_COLOURS.get(name) ?? "#ffffff" });
  return (rows, x, y, more = {}) => {
    const groups = Map.groupBy(rows, (row) => (hasClasses ? row.class ?? NO_CLASS : "Earthquake"));
    // The rarer classes lie on top.
    return [...groups].sort((a, b) => b[1].length - a[1].length).map(([name, members]) => ({
      name, x: members.map(x), y: members.map(y), customdata: members.map((row) => row.time), meta: "earthquakes", hovertext: members.map(words), hoverinfo: "text",
      mode: "markers", marker: { size: members.map(size), opacity: 0.85, line: { color: OUTLINE, width: 0.6 }, ...colours(name, members) }, ...more,
    }));
  };
}

export const epicentreTraces = (rows, ground) => marking(rows)(rows, (row) => ground.east(row.longitude), (row) => ground.north(row.latitude));
export const epicentreAddress = (point) => (point.data.meta === "earthquakes" ? `#/earthquakes?origin=${point.customdata}` : null);
