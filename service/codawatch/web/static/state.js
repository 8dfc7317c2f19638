// What is shown lives in the address: #/page?key=value.
import { choice } from "./dom.js";
import { daysAfter } from "./words.js";

export function place() {
  const [path, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  return { page: path || "overview", query: new URLSearchParams(query.join("?")) };
}

export const param = (key) => place().query.get(key);
export const params = (key) => place().query.getAll(key).filter(Boolean);

export function change(values, { quietly = false } = {}) {
  const { page, query } = place();
  for (const [key, value] of Object.entries(values)) {
    query.delete(key);
    const list = [value ?? []].flat();
    // An empty list is a choice too, and must not fall back to the default.
    for (const one of Array.isArray(value) && !list.length ? [""] : list) query.append(key, one);
  }
  if (quietly) history.replaceState(null, "", `#/${page}?${query}`);
  else location.hash = `#/${page}?${query}`;
}

// The address of the waveforms at a `time`, or over `seconds` `from` a time, or on a `day`. `channel` may be a station.
export const momentAddress = (values) => `#/waveforms?${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`;

const SPANS = [[7, "7 days"], [30, "30 days"], [120, "4 months"], [365, "1 year"], [1095, "3 years"], [36500, "Everything"]];

const span = (usual) => SPANS.find(([days]) => String(days) === param("days"))?.[0] ?? usual;

export const spanChoice = (usual) => choice("Period", SPANS, span(usual), (days) => change({ days }));

// Counted back from the newest result, so that an old archive shows too.
export function firstDay(status, usual) {
  const newest = [...status.bands.map((band) => band.date), status.last_hour?.slice(0, 10)].filter(Boolean).sort().at(-1);
  const ageS = status.channels.length ? Math.max(Math.min(...status.channels.map((channel) => channel.age_s)), 0) : 0;
  return daysAfter(newest ?? new Date(Date.parse(status.time) - 1000 * ageS).toISOString().slice(0, 10), 1 - span(usual));
}
