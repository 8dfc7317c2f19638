// Numbers, times and names as people read them.

export const LEVELS = { normal: "● Normal", watch: "◆ Watch", warning: "▲ Warning", no_data: "○ No data", technical: "■ Technical" };

export const fixed = (value, digits = 2) => (value == null ? "–" : value.toFixed(digits).replace("-", "−"));
export const signed = (value, digits = 2) => (value > 0 ? "+" : "") + fixed(value, digits);
export const hertz = (band) => `${band.replace("-", "–")} Hz`;
export const depth = (band) => (band.depth_km ? `${band.depth_km.join("–")} km deep` : "");
export const bandAndDepth = (band) => [hertz(band.band), depth(band)].filter(Boolean).join(", ");
export const moment = (time) => (time ? `${time.slice(0, 16).replace("T", " ")} UTC` : "never");
export const station = (id) => id.replace(/\.$/, "");
export const pair = (row) =>
  row.station_a === row.station_b ? station(row.station_a) : `${station(row.station_a)} – ${station(row.station_b)}`;

export function duration(seconds) {
  for (const [unit, length] of [["years", 31557600], ["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * length) return `${Math.round(seconds / length)} ${unit}`;
  }
  return `${Math.max(Math.round(seconds), 0)} s`;
}

export const daysAfter = (day, days) => new Date(Date.parse(day) + days * 864e5).toISOString().slice(0, 10);

// What the first dv/v is waiting for, and how long that will take.
export function awaited(status) {
  const problem = status.bands.map((band) => band.problem).find((text) => text?.startsWith("no reference"));
  if (problem) return `There is ${problem}.`;
  const wait = `${status.min_hours} hours of one UTC day`;
  if (!status.channels.length) return `Waiting for waveforms from SeedLink or a backfill. The first dv/v needs ${wait}.`;
  if (!status.last_hour) return `Data is arriving. An hour is correlated when it ends, and the first dv/v needs ${wait}.`;
  return `Correlated up to ${moment(status.last_hour)}. The first dv/v needs ${wait}.`;
}

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
