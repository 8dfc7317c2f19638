// Places as kilometres east and north of a centre. It needs no tiles, and holds across the 180° meridian.
import { plain, theme } from "./charts.js";
import { station } from "./words.js";

export function projection(latitude, longitude) {
  const kmPerDegree = 111.195;
  const east = (lon) => ((((lon - longitude) % 360) + 540) % 360 - 180) * kmPerDegree * Math.cos((latitude * Math.PI) / 180);
  return { east, north: (lat) => (lat - latitude) * kmPerDegree };
}

export function stationMarks(stations, { east, north }, name, symbol, colour) {
  return {
    name,
    x: stations.map((one) => east(one.longitude)),
    y: stations.map((one) => north(one.latitude)),
    text: stations.map((one) => plain(one.id.split(".")[1])),
    hovertext: stations.map((one) => plain(`${station(one.id)}: ${name}`)),
    hoverinfo: "text",
    mode: "markers+text",
    textposition: "top center",
    cliponaxis: false,
    marker: { symbol, size: 13, color: colour, line: { color: theme("card"), width: 1 } },
  };
}

export function craterMark(status, { east, north }) {
  if (status.latitude == null) return [];
  const marker = { symbol: "star", size: 15, color: theme("text"), line: { color: theme("card"), width: 1 } };
  return [{ name: "Crater", x: [east(status.longitude)], y: [north(status.latitude)], mode: "markers", hoverinfo: "name", marker }];
}

export const groundAxes = (origin) => ({
  xaxis: { title: `East of ${origin} (km)`, zeroline: false },
  yaxis: { title: `North of ${origin} (km)`, zeroline: false, scaleanchor: "x" },
});
