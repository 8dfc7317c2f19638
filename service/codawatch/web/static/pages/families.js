// Families of repeating earthquakes: when each was active, and what it looks like.
import { get } from "../api.js";
import { blank, chart, COLOURS, draw, linkPoints } from "../charts.js";
import { card, choice, field, fill, h } from "../dom.js";
import { position } from "../ground.js";
import { change, param } from "../state.js";
import { fixed } from "../words.js";
import { EVENTS, opening } from "./moments.js";
import { chosenClass, CLASS_COLOURS, overruling } from "./quakes.js";

const SHOWN = 40;
const NONE = "No family yet. It needs an [events] table in the settings, and two earthquakes that look alike.";

async function drawTimeline(figure, rows) {
  const ordered = rows.toSorted((a, b) => a.first.localeCompare(b.first));
  const name = (row) => `${row.family_label} (${row.events})`;
  const traces = [...Map.groupBy(ordered, (row) => row.class)].map(([kind, members]) => ({
    name: kind,
    meta: EVENTS,
    x: members.flatMap((row) => [row.first.replace("Z", ""), row.last.replace("Z", ""), null]),
    y: members.flatMap((row) => [name(row), name(row), null]),
    mode: "lines+markers",
    line: { width: 4, color: CLASS_COLOURS.get(kind) },
  }));
  const yaxis = { title: "Family (events)", type: "category", categoryarray: ordered.map(name), autorange: "reversed" };
  await draw(figure, traces, { height: Math.max(130 + 18 * rows.length, 240), showlegend: true, xaxis: { title: "From first to last event (UTC)", type: "date" }, yaxis });
  linkPoints(figure, opening(figure, rows[0].channel));
}

export function families(redraw) {
  const [timeline, waveform, spectrum] = [chart("When each family was active"), chart("The family's core event and stack"), chart("The family's spectrum")];
  const controls = h("div.row.fields");
  const shapes = h("div.columns", { hidden: true }, waveform, spectrum);

  async function update(channel, from) {
    const rows = channel ? await get("families", { channel, from, limit: SHOWN, class: chosenClass() }) : [];
    shapes.hidden = !rows.length;
    if (!rows.length) fill(controls);
    if (!rows.length) return blank(timeline, chosenClass() ? `No ${chosenClass()} family in this period.` : NONE);
    const shown = rows.find((row) => [String(row.family), row.family_label].includes(param("family"))) ?? rows[0];
    const chosen = shown.family_label;
    fill(controls, choice("Family", rows.map((row) => [row.family_label, `${row.family_label}: ${row.events} events`]), chosen, (value) => change({ family: value })),
      field("Its class", overruling(`families/${chosen}`, "Class of the family", shown, redraw)),
      shown.located > 0 && field("Its place", h("span", {}, `${position(shown.latitude, shown.longitude)}, depth ${fixed(shown.depth_km, 1)} km (${shown.located} located)`)));
    const found = await get(`families/${chosen}`);
    const scaled = (values) => ((peak) => values.map((value) => value / peak))(Math.max(...values.map(Math.abs)) || 1);
    const trace = (x, y, name, colour) => ({ name, x, y: scaled(y), mode: "lines", line: { color: colour, width: 1 } });
    return Promise.all([
      drawTimeline(timeline, rows),
      draw(waveform, [trace(found.time_s, found.core, "Core event", COLOURS[6]), trace(found.time_s, found.stack, "Stack", COLOURS[0])], { height: 260, xaxis: { title: "Time after the onset (s)" }, yaxis: { title: "Amplitude (of the peak)" } }),
      draw(spectrum, [trace(found.frequencies_hz, found.spectrum, "Spectrum", COLOURS[0])], { height: 260, xaxis: { title: "Frequency (Hz)" }, yaxis: { title: "Amplitude (of the peak)" } }),
    ]);
  }

  return { element: card(`Families of repeaters, the ${SHOWN} largest at most`, controls, timeline, shapes), update };
}
