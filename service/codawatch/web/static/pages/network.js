// The stations: where they are, what they sent, their clocks and their grades.
import { address, get } from "../api.js";
import { blank, chart, COLOURS, colourBar, DANGER, draw, drawStacked, line, linkPoints, narrow, plain, theme } from "../charts.js";
import { card, choice, empty, fill, h, table } from "../dom.js";
import { craterMark, drawGround, extent, positioned, projection, stationMarks } from "../ground.js";
import { change, firstDay, momentAddress, param } from "../state.js";
import { awaited, daysAfter, fixed, hertz, moment, pair, station } from "../words.js";

const MOST_CHANNELS = 24;
const MOST_ROWS = 100;
const GRADE_COLUMNS = "station_a,station_b,components,band,grade,continuity,mean_cc,problem";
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

const stationOf = (channel) => channel.replace(/\.[^.]*$/, "");
const hourAddress = (found, hour, channel) => momentAddress({ from: found.hours[hour], seconds: 3600, channel });

// One line for the channels of a station that lost the same hours for the same reason; the longest losses first.
function skippedHours(found) {
  const losses = found.skipped.flatMap((row, channel) =>
    [...Map.groupBy(row.keys(), (hour) => row[hour])].filter(([reason]) => reason != null).map(([reason, hours]) => ({ channel: found.channels[channel], reason, hours })));
  const alike = [...Map.groupBy(losses, ({ channel, reason, hours }) => [stationOf(channel), reason, hours].join()).values()];
  const rows = alike.sort((a, b) => b[0].hours.length - a[0].hours.length).slice(0, MOST_ROWS).map(([{ channel, reason, hours }, ...others]) => [
    [channel, ...others.map((one) => one.channel.split(".").at(-1))].join(", "), hours.length,
    h("a", { href: hourAddress(found, hours.at(-1), channel) }, moment(found.hours[hours.at(-1)])), found.reasons[reason]]);
  if (!rows.length) return h("p.muted", {}, "Nothing was skipped.");
  return [table("Skipped hours", ["Channels", "Hours", "Latest", "Reason"], rows, { wrapping: true }), alike.length > rows.length && h("p.small.muted", {}, `The ${rows.length} longest of ${alike.length}.`)];
}

// In a large network a row is a station, and shows in each hour its worst channel. One that is empty throughout
// is left to the table if the station has others, or it would hide them.
export async function drawAvailability(figure, reasons, found, status) {
  if (!found.hours.length || !found.channels.length) return blank(figure, awaited(status));
  const isFolded = found.channels.length > MOST_CHANNELS;
  const rows = [...Map.groupBy(found.channels.keys(), (index) => (isFolded ? station(stationOf(found.channels[index])) : found.channels[index]))];
  const worst = rows.map(([, channels]) => {
    const alive = channels.filter((channel) => found.coverage[channel].some(Boolean));
    return found.hours.map((_, hour) => (alive.length ? alive : channels).reduce((a, b) => (found.coverage[b][hour] < found.coverage[a][hour] ? b : a)));
  });
  const [x, y] = [found.hours.map((hour) => hour.replace(":00:00Z", ":30")), rows.map(([name]) => plain(name))];
  const text = worst.map((row) => row.map((channel, hour) => plain(`${found.channels[channel]}: ${found.reasons[found.skipped[channel][hour]] ?? "used"}`)));
  const cells = { type: "heatmap", x, y, text, z: worst.map((row) => row.map((channel, hour) => 100 * found.coverage[channel][hour])), zmin: 0, zmax: 100, ygap: 2,
    colorscale: [[0, DANGER], [0.5, "#f3d9a4"], [1, COLOURS[0]]], colorbar: colourBar("Covered (%)"), hovertemplate: "%{x|%Y-%m-%d %H}:00 UTC: %{z:.0f} %<br>%{text}<extra></extra>" };
  fill(reasons, skippedHours(found));
  const yaxis = { title: narrow() ? "" : isFolded ? "Station, by its worst channel" : "Channel", autorange: "reversed", dtick: 1, showgrid: false };
  await draw(figure, [cells], { height: (narrow() ? 210 : 150) + 16 * y.length, xaxis: { title: "Hour (UTC)", type: "date", ...(narrow() && { nticks: 3, tickangle: 0 }) }, yaxis });
  linkPoints(figure, ({ pointNumber: [row, hour] }) => hourAddress(found, hour, found.channels[worst[row][hour]]));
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
  const rows = worstFirst.slice(0, MOST_ROWS).map((row) => [row.grade, link(row), hertz(row.band), `${fixed(100 * row.continuity, 0)} %`, fixed(row.mean_cc), row.problem]);
  const counts = [..."ABC"].map((grade) => `${all.filter((row) => row.grade === grade).length} ${grade}`).join(", ");
  const lead = h("p.muted", {}, `${counts}, over the last year; the worst ${all.length > rows.length ? rows.length : "first"}. `, h("a", { href: address("series", { format: "csv" }), download: "series.csv" }, "CSV"));
  return all.length ? [lead, table("Grades", ["Grade", "Series", "Band", "Days with dv/v", "Mean CC", "Problem"], rows, { wrapping: true })] : empty(awaited(status));
}

export function network(root) {
  const [map, hours, clocks] = ["Station map", "Availability by channel and hour", "Clock errors"].map(chart);
  const [mapNote, clockNote, reasons, graded, links] = [h("p.small.muted"), h("p.small.muted"), h("div"), h("div.stack", {}, empty("Grading…")), h("div")];
  let gradedOn;
  const days = [2, 7, 30].find((count) => String(count) === param("hours")) ?? 7;
  const period = choice("Period", [2, 7, 30].map((count) => [count, `${count} days`]), days, (count) => change({ hours: count }));
  fill(root, h("div.columns", {}, card("Stations", null, map, mapNote), card("Clock errors, last 4 months", null, clocks, clockNote)),
    card("Availability", period, hours, reasons), card("Grades", null, graded), card("SeedLink", null, links));

  return async (status, changed) => {
    const servers = status.servers.map((one) => [one.address, one.connected ? "connected" : h("span.past", {}, "▲ down"), one.packets.toLocaleString("en"), [...new Set([one.error, ...one.problems.map((problem) => problem.text)])].filter(Boolean).join("; ")]);
    fill(links, servers.length ? table("Servers", ["Server", "Link", "Packets", "Problem"], servers, { wrapping: true }) : empty("No SeedLink server is set."));
    if (!changed) return;
    const from = daysAfter((status.last_hour ?? status.time).slice(0, 10), 1 - days);
    // Grades take a year of every series, and hardly move within a day.
    const newest = status.bands.map((one) => one.date).join();
    await Promise.all([
      get("stations").then((stations) => drawMap(map, mapNote, stations, status)),
      get("availability", { from }).then((found) => drawAvailability(hours, reasons, found, status)),
      get("clocks", { from: firstDay(status, 120) }).then((errors) => drawClocks(clocks, clockNote, errors)),
      gradedOn !== newest && get("series", { columns: GRADE_COLUMNS }).then((all) => (fill(graded, grades(all, status)), (gradedOn = all.length ? newest : null))),
    ]);
  };
}
