// The stations: where they are, what they sent, their clocks and their grades.
import { get } from "../api.js";
import { blank, chart, COLOURS, colourBar, DANGER, draw, drawStacked, line, linkPoints, plain, theme } from "../charts.js";
import { card, choice, empty, fill, h, table } from "../dom.js";
import { craterMark, drawGround, extent, positioned, projection, stationMarks } from "../ground.js";
import { change, firstDay, momentAddress, param } from "../state.js";
import { awaited, daysAfter, fixed, hertz, moment, pair, station } from "../words.js";

const STATES = [
  ["Silent for an hour or more", "x", "#8a8a8a"],
  ["Technical alert", "square", COLOURS[1]],
  ["Sees the change", "triangle-down", DANGER],
  ["Normal", "circle", COLOURS[0]],
];

function stateOf(one, status) {
  const tests = [
    Date.parse(status.time) - Date.parse(one.last_data) > 36e5,
    status.technical_alerts.some((alert) => alert.subject === one.id),
    status.alerts.some((alert) => alert.stations.split(" ").includes(one.id)),
    true,
  ];
  return tests.indexOf(true);
}

function drawMap(figure, note, stations, status) {
  const placed = positioned(stations);
  const lacking = stations.filter((one) => one.latitude == null).map((one) => station(one.id));
  fill(note, lacking.length > 0 && `No coordinates for ${lacking.join(", ")}.`);
  if (!placed.length) return blank(figure, stations.length ? "The map needs coordinates: set stations.metadata." : awaited(status));
  const centre = status.latitude == null ? placed[0] : status;
  const ground = projection(centre.latitude, centre.longitude);
  const traces = STATES.map((style, state) => stationMarks(placed.filter((one) => stateOf(one, status) === state), ground, ...style));
  const needed = extent(positioned([status, ...placed]).map((one) => [ground.east(one.longitude), ground.north(one.latitude)]));
  return drawGround(figure, ground, [...traces, ...craterMark(status, ground)], { needed, stations: placed, tallest: 520 });
}

const hourAddress = (found, channel, hour) => momentAddress({ from: found.hours[hour], seconds: 3600, channel: found.channels[channel] });

async function drawAvailability(figure, reasons, found, status) {
  if (!found.hours.length || !found.channels.length) return blank(figure, awaited(status));
  const [x, y] = [found.hours.map((hour) => hour.replace(":00:00Z", ":30")), found.channels.map(plain)];
  const text = found.skipped.map((row) => row.map((index) => (index == null ? "used" : plain(found.reasons[index]))));
  const cells = { type: "heatmap", x, y, text, z: found.coverage.map((row) => row.map((share) => 100 * share)), zmin: 0, zmax: 100, ygap: 2,
    colorscale: [[0, DANGER], [0.5, "#f3d9a4"], [1, COLOURS[0]]], colorbar: colourBar("Covered (%)"), hovertemplate: "%{y}<br>%{x|%Y-%m-%d %H}:00 UTC: %{z:.0f} %<br>%{text}<extra></extra>" };
  const rows = found.skipped.flatMap((row, channel) =>
    [...Map.groupBy(row.keys(), (hour) => row[hour])].filter(([index]) => index != null)
      .map(([index, hours]) => [found.channels[channel], hours.length, h("a", { href: hourAddress(found, channel, hours.at(-1)) }, moment(found.hours[hours.at(-1)])), found.reasons[index]]));
  fill(reasons, rows.length ? table("Skipped hours", ["Channel", "Hours", "Latest", "Reason"], rows.slice(0, 500)) : h("p.muted", {}, "Nothing was skipped."));
  await draw(figure, [cells], { height: 150 + 18 * y.length, xaxis: { title: "Hour (UTC)", type: "date" }, yaxis: { title: "Channel", autorange: "reversed", dtick: 1, showgrid: false } });
  linkPoints(figure, (point) => hourAddress(found, ...point.pointNumber));
}

function drawClocks(figure, note, rows) {
  if (!rows.length) return blank(figure, "Clocks are checked once a station pair has two days of correlations.");
  const stations = [...Map.groupBy(rows, (row) => row.station)];
  const faulty = stations.filter(([, days]) => days.some((row) => row.clock_error_s));
  const sound = stations.filter((entry) => !faulty.includes(entry)).sort((a, b) => b[1].length - a[1].length);
  const reversed = stations.filter(([, days]) => days.at(-1).reversed).map(([name]) => station(name));
  fill(note, faulty.length ? "Positive means that time stamps are late." : "No clock error in this period.", reversed.length > 0 && ` Reversed sensor: ${reversed.join(", ")}.`);
  const traces = faulty.map(([name, days], index) => line(days, "clock_error_s", station(name), COLOURS[(index + 1) % COLOURS.length]));
  const rest = sound.slice(0, 1).map(([, days]) => line(days, "clock_error_s", `${sound.length} stations on time`, theme("muted"), { dash: "solid" }));
  return drawStacked(figure, [{ title: "Clock error (s)", traces: [...rest, ...traces] }], { height: 420, showlegend: true });
}

function grades(all, status) {
  const link = (row) => h("a", { href: `#/series?${new URLSearchParams({ pair: `${row.station_a}_${row.station_b}`, components: row.components, band: row.band })}` }, `${pair(row)} ${row.components}`);
  const worstFirst = all.toSorted((a, b) => b.grade.localeCompare(a.grade) || a.mean_cc - b.mean_cc);
  const rows = worstFirst.slice(0, 500).map((row) => [row.grade, link(row), hertz(row.band), `${fixed(100 * row.continuity, 0)} %`, fixed(row.mean_cc), row.problem]);
  const counts = [..."ABC"].map((grade) => `${all.filter((row) => row.grade === grade).length} ${grade}`).join(", ");
  return all.length ? [h("p.muted", {}, `${counts}, over the last year; the worst first.`), table("Grades", ["Grade", "Series", "Band", "Days with dv/v", "Mean CC", "Problem"], rows)] : empty(awaited(status));
}

export function network(root) {
  const [map, hours, clocks] = ["Station map", "Availability by channel and hour", "Clock errors"].map(chart);
  const [mapNote, clockNote, reasons, graded, links] = [h("p.small.muted"), h("p.small.muted"), h("div"), h("div.stack"), h("div")];
  const days = [2, 7, 30].find((count) => String(count) === param("hours")) ?? 7;
  const period = choice("Period", [2, 7, 30].map((count) => [count, `${count} days`]), days, (count) => change({ hours: count }));
  fill(root, h("div.columns", {}, card("Stations", null, map, mapNote), card("Clock errors, last 4 months", null, clocks, clockNote)),
    card("Availability", period, hours, reasons), card("Grades", null, graded), card("SeedLink", null, links));

  return async (status, changed) => {
    const servers = status.servers.map((one) => [one.address, one.connected ? "connected" : h("span.past", {}, "▲ down"), one.packets.toLocaleString("en"), [...new Set([one.error, ...one.problems.map((problem) => problem.text)])].filter(Boolean).join("; ")]);
    fill(links, servers.length ? table("Servers", ["Server", "Link", "Packets", "Problem"], servers) : empty("No SeedLink server is set."));
    if (!changed) return;
    const from = daysAfter((status.last_hour ?? status.time).slice(0, 10), 1 - days);
    const [stations, found, errors, all] = await Promise.all([get("stations"), get("availability", { from }), get("clocks", { from: firstDay(status, 120) }), get("series")]);
    fill(graded, grades(all, status));
    await Promise.all([drawMap(map, mapNote, stations, status), drawAvailability(hours, reasons, found, status), drawClocks(clocks, clockNote, errors)]);
  };
}
