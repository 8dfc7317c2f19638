// The newest earthquakes with their classes, which a scientist can overrule.
import { get, write } from "../api.js";
import { COLOURS } from "../charts.js";
import { card, choice, empty, fill, h, table } from "../dom.js";
import { change, momentAddress, param } from "../state.js";

const SHOWN = 15;
export const CLASS_COLOURS = new Map([["VT", COLOURS[0]], ["distal VT", COLOURS[4]], ["LP", COLOURS[5]], ["hybrid", COLOURS[2]], ["tornillo", COLOURS[3]], ["regional", COLOURS[6]], ["unclear", "#b8b8b8"]]);
export const chosenClass = () => (CLASS_COLOURS.has(param("class")) ? param("class") : "");
export const classChoice = () => choice("Class", [["", "All"], ...CLASS_COLOURS.keys()], chosenClass(), (value) => change({ class: value || null }));

// A menu that stores a class at `path`. Its first entry takes the scientist's own class back.
export function overruling(path, label, row, done, place = "listed") {
  const isOwn = row.overruled_by != null && row.overruled_family == null;
  const usual = row.overruled_family == null ? `${row.automatic_class} (automatic)` : `${row.class} (as family ${row.overruled_family_label})`;
  const [outcome, stored] = [h("span.small", { role: "status" }, isOwn && ` by ${row.overruled_by}`), isOwn ? row.class : ""];
  async function onchange() {
    try {
      await (menu.value ? write("POST", `${path}/class`, { class: menu.value }) : write("DELETE", `${path}/class`));
      await done();
    } catch (error) {
      menu.value = stored;
      fill(outcome, h("span.error", {}, ` ${error.message}`));
    }
  }
  const options = [["", usual], ...[...CLASS_COLOURS.keys()].map((name) => [name, name])];
  const menu = h("select", { id: `class-${place}-${path.replace("/", "-")}`, "aria-label": label, onchange }, options.map(([value, text]) => h("option", { value, selected: value === stored }, text)));
  return [menu, outcome];
}

const known = (value, text) => (value == null ? "–" : text(value));

// `redraw` brings the rest of the page up to date with a changed class. `choose` shows an earthquake's picks in place.
export function quakes(redraw, choose, ...controls) {
  const list = h("div");
  let drawn, rows = [];

  function cells(row) {
    const time = row.time.slice(0, 21).replace("T", " ");
    return [
      h("a", { href: momentAddress({ time: row.time, channel: row.onsets.split("+")[0] }), title: "Its waveforms" }, time),
      h("a", { href: `#/earthquakes?event=${row.event}`, onclick: (click) => choose && (click.preventDefault(), choose(row.event)) }, "Picks"),
      overruling(`network-events/${row.event}`, `Class of the earthquake of ${time}`, row, redraw),
      row.stations,
      row.onsets.split("+")[0],
      known(row.high_share, (share) => `${Math.round(100 * share)} %`),
      known(row.duration_s, (seconds) => `${seconds.toFixed(0)} s`),
      known(row.s_minus_p_s || null, (seconds) => `${seconds.toFixed(1)} s`),
      row.family_labels.split(" ")[0] || "–",
    ];
  }

  // Says whether the list has changed. An unchanged one is left alone, so that an open menu stays open.
  async function update() {
    rows = await get("network-events", { newest: SHOWN, class: chosenClass() });
    if (drawn === (drawn = JSON.stringify(rows))) return false;
    const headers = ["First onset (UTC)", "Details", "Class", "Stations", "First at", "Above 5 Hz", "Duration", "S − P", "Family"];
    fill(list, rows.length ? table("The newest earthquakes", headers, rows.map(cells)) : empty(`No ${chosenClass()} earthquake yet. It needs an [events] table in the settings, and triggers that agree across stations.`));
    return true;
  }

  return { element: card(`Earthquakes, the ${SHOWN} newest`, controls, list), update, first: () => rows[0]?.event };
}
