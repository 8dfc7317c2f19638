// The seismograms: a channel's day beside a window of all channels. With no time in the address, it follows live data.
import { address, get } from "../api.js";
import { card, choice, empty, field, fill, h } from "../dom.js";
import { projection } from "../ground.js";
import { change, momentAddress, param } from "../state.js";
import { awaited, duration, hertz, moment } from "../words.js";
import { DAY_MS, helicorder, LINE_MS } from "./helicorder.js";
import { clock, iso } from "./ink.js";
import { closeUp, plotWidth, section } from "./seismograms.js";

const LENGTHS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600];
const [MOMENT_S, LIVE_S, LONGEST_S] = [60, 600, 86400];
const FILTERS = [["none", "None"], ["0.1-1", "0.1–1 Hz, microseism"], ["0.5-5", "0.5–5 Hz, LP and tremor"], ["1-10", "1–10 Hz"], ["5-20", "5–20 Hz, VT"]];
const GAINS = [[0.1, "× 0.1"], [0.3, "× 0.3"], [1, "× 1"], [3, "× 3"]];
const ALL_COMPONENTS_UP_TO = 12;
// Triggers and picks come some minutes after their samples.
const SETTLED_MS = 9e5;
const SILENT_MS = 36e5;
const NO_TIME = { time: null, from: null, day: null };

const stationOf = (channel) => channel.slice(0, channel.lastIndexOf("."));
const isVertical = (channel) => /[Z3U]$/.test(channel);
const lengthText = (s) => (s >= 3600 && s % 3600 === 0 ? `${s / 3600} h` : s >= 60 && s % 60 === 0 ? `${s / 60} min` : `${s} s`);
const withValue = (options, value, text) => (options.some(([key]) => key === value) ? options : [...options, [value, text]]);

// A time without a zone is UTC. An unescaped + arrives as a space.
function timeParam(name) {
  const text = param(name)?.trim().replace(/ ?UTC$/i, "").replace(/^(.{10}) /, "$1T").replace(" ", "+");
  if (!text) return null;
  const time = /^\d{9,}$/.test(text) ? Number(text) : Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text);
  if (!/^\d{4}(-\d\d-\d\d|\d{5})/.test(text) || !(Math.abs(time) < 7e12)) throw new Error(`"${param(name)}" is no time; write 2010-09-01 or 2010-09-01 07:30:00`);
  return time;
}

// Nearest the crater first, and each station's vertical before its horizontals.
function ordered(channels, stations, status) {
  const ground = status.latitude != null && projection(status.latitude, status.longitude);
  const distances = new Map(stations.filter((one) => ground && one.latitude != null).map((one) => [one.id, Math.hypot(ground.east(one.longitude), ground.north(one.latitude))]));
  const rows = channels.map(({ channel, newest }) => ({ channel, newest: Date.parse(newest), km: distances.get(stationOf(channel)) }));
  const rank = (channel) => channel.slice(0, -1) + (isVertical(channel) ? "0" : channel.endsWith("N") ? "1" : channel.at(-1));
  return rows.sort((a, b) => (a.km ?? 1e5) - (b.km ?? 1e5) || rank(a.channel).localeCompare(rank(b.channel)));
}

// What the address asks for.
function viewOf(channels, status) {
  const now = Date.parse(status.time);
  const believed = channels.map((one) => one.newest).filter((time) => time <= now + 6e4);
  const newest = believed.length ? Math.max(...believed) : now;
  const isDay = param("time")?.length === 10 && param("time").includes("-");
  const [time, from, day] = [isDay ? null : timeParam("time"), timeParam("from"), timeParam(isDay ? "time" : "day")];
  const live = time == null && from == null && day == null;
  const seconds = Math.min(Math.max(Number(param("seconds")) || (live ? LIVE_S : MOMENT_S), 1), LONGEST_S);
  const start = from ?? (time != null ? time - 200 * seconds : live ? newest - 1000 * seconds : null);
  const asked = param("channel")?.toUpperCase();
  const named = channels.find((one) => one.channel === asked) ?? channels.find((one) => one.channel.startsWith(`${asked}.`) || one.channel.split(".")[1] === asked || stationOf(one.channel) === stationOf(asked ?? ""));
  const chosen = named ?? channels.find((one) => one.newest > (live ? newest - SILENT_MS : start ?? day)) ?? channels[0];
  const lastDay = Math.ceil(newest / LINE_MS) * LINE_MS - DAY_MS;
  const inside = time ?? start;
  const dayStart = day ?? (live || (inside >= lastDay && inside <= newest) ? lastDay : Math.floor(inside / DAY_MS) * DAY_MS);
  const all = (param("components") ?? (channels.length > ALL_COMPONENTS_UP_TO ? "vertical" : "all")) === "all";
  const upright = new Set(channels.filter((one) => isVertical(one.channel)).map((one) => stationOf(one.channel)));
  const shown = channels.filter((one) => all || one === chosen || isVertical(one.channel) || !upright.has(stationOf(one.channel)));
  const filter = param("band") || "1-10";
  return {
    live, time, start, seconds, end: start + 1000 * seconds, newest, dayStart: Math.floor(dayStart / LINE_MS) * LINE_MS, all, shown, chosen, filter,
    channel: chosen.channel, unknown: asked && !named && param("channel"), band: filter === "none" ? null : filter, gain: Number(param("gain")) > 0 ? Number(param("gain")) : 1,
  };
}

export function waveforms(root) {
  let status, stations, view, running, again;
  const drawnAs = {};
  // Runs `work` only if something that it depends on has changed since it last succeeded.
  const ifChanged = async (part, inputs, work) => {
    if (drawnAs[part] === JSON.stringify(inputs)) return;
    await work();
    drawnAs[part] = JSON.stringify(inputs);
  };

  // The page stays, and the browser's Back still undoes the step.
  function go(values) {
    history.pushState(null, "", location.href);
    change(values, { quietly: true });
    root.setAttribute("aria-busy", "true");
    return refresh();
  }

  const keepDay = (time) => (time >= view.dayStart && time < view.dayStart + DAY_MS ? param("day") : null);
  const goSpan = (start, seconds) => go({ ...NO_TIME, from: iso(Math.round(start)), seconds, day: keepDay(start) });
  const zoomed = (start, end) => goSpan(start, Math.max(Math.round((end - start) / 100) / 10, 1));
  const day = helicorder(async (time) => {
    await go({ ...NO_TIME, time: iso(time), day: keepDay(time), channel: view.channel, seconds: view.live || view.seconds > LIVE_S ? null : param("seconds") });
    if (windowPart.offsetLeft === dayCard.offsetLeft) windowPart.scrollIntoView({ behavior: "smooth" });
  });
  const [near, all] = [closeUp(zoomed), section(zoomed, (channel) => go({ channel }))];
  const [controls, problem, state, links] = [h("div.row.fields.halves"), h("p.error", { role: "alert", hidden: true }), h("p.small.muted"), h("p.small")];
  const [dayCard, nearCard, allCard] = [card("Helicorder", [], day.elements), card("Window", [], near.elements), card("All channels", [], all.elements, links)];
  const [dayControls, stepControls, allControls] = [dayCard, nearCard, allCard].map((one) => one.querySelector(".fields"));
  const windowPart = h("div.stack", {}, nearCard, allCard);
  const page = [h("section.card", {}, controls, state), h("div.waveforms", {}, dayCard, windowPart)];
  const body = h("div.stack");
  fill(root, problem, body);

  function showControls() {
    const button = (id, text, label, onclick) => h("button", { id, type: "button", "aria-label": label, title: label, onclick }, text);
    // Plain text, which takes a pasted time, and is the same in every language. A picker would act on each digit typed.
    const entry = (id, example, value, onchange, label) => h("input", { id, value, size: example.length, placeholder: example, "aria-label": label, onchange: ({ target }) => onchange(target.value.trim() || null) });
    const goDay = (time) => go({ ...NO_TIME, day: iso(time).slice(0, 10), channel: view.channel });
    const resize = (seconds) => (view.live || view.time ? go({ seconds }) : goSpan((view.start + view.end) / 2 - 500 * seconds, seconds));
    const date = Math.min(Math.max(view.time ?? view.start, view.dayStart), view.dayStart + DAY_MS - 1);
    // Controls that are built anew would close under the user's hand, so live data leaves them alone.
    ifChanged("controls", [location.hash, view.channel, view.shown.length, iso(date).slice(0, 10)], () => {
      fill(controls,
        choice("Channel", view.channels.map((one) => one.channel), view.channel, (channel) => go({ channel })),
        choice("Filter", withValue(FILTERS, view.filter, hertz(view.filter)), view.filter, (band) => go({ band })),
        field("Go to (UTC)", entry("waveforms-time", "YYYY-MM-DD hh:mm:ss", view.live ? "" : iso(view.time ?? view.start).slice(0, 19).replace("T", " "), (time) => go({ ...NO_TIME, time }))),
        h(view.live ? "button.primary" : "button", { id: "waveforms-live", type: "button", "aria-pressed": String(view.live), onclick: () => (view.live ? goSpan(view.start, view.seconds) : go({ ...NO_TIME, seconds: null })) }, view.live ? "● Live" : "Follow live"));
      fill(dayControls,
        h("div.steps", {}, button("day-before", "‹", "The day before", () => goDay(date - DAY_MS)), entry("waveforms-day", "YYYY-MM-DD", iso(date).slice(0, 10), (text) => go({ ...NO_TIME, day: text, channel: view.channel }), "Day"), button("day-after", "›", "The day after", () => goDay(date + DAY_MS))),
        choice("Gain", withValue(GAINS, view.gain, `× ${view.gain}`), view.gain, (gain) => go({ gain })));
      fill(stepControls,
        h("div.steps", {}, button("earlier", "‹", "Earlier", () => goSpan(view.start - 500 * view.seconds, view.seconds)), button("later", "›", "Later", () => goSpan(view.start + 500 * view.seconds, view.seconds))),
        choice("Length", withValue(LENGTHS_S.map((s) => [s, lengthText(s)]), view.seconds, lengthText(view.seconds)).sort((a, b) => a[0] - b[0]), view.seconds, (seconds) => resize(Number(seconds))));
      fill(allControls, view.channels.some((one) => !isVertical(one.channel)) && choice("Components", [["vertical", "Vertical"], ["all", "All"]], view.all ? "all" : "vertical", (components) => go({ components })));
    });
    const age = duration((Date.parse(status.time) - view.newest) / 1000);
    fill(state, view.unknown && h("span.past", {}, `There are no waveforms of ${view.unknown}. `), `The newest sample is of ${iso(view.newest).slice(0, 10)} ${clock(view.newest)} UTC, ${age} ago. `, "Choose a moment on the helicorder", h("span.wide-only", {}, "; drag across the window to zoom"), ".");
    nearCard.querySelector("h2").textContent = view.channel;
    page[1].classList.toggle("moment-first", !view.live && !param("day"));
  }

  async function showWindow() {
    const { channel, band } = view;
    const period = { from: iso(view.start), to: iso(view.end) };
    // A pattern for each code keeps the address short, however many stations there are.
    const names = view.all ? null : [...new Set(view.shown.map((one) => (isVertical(one.channel) ? `*${one.channel.at(-1)}` : one.channel)))].join(",");
    const width = plotWidth(near.elements[0]);
    const [found, marks, power] = await Promise.all([
      get("waveforms", { ...period, channel: names, band, max_points: Math.round((view.shown.length > 30 ? 2 : 4) * width) }),
      get("waveforms/marks", { ...period, channel: names }),
      get("waveforms/spectrogram", { ...period, channel, max_points: Math.min(Math.round(width / 2), 400) }),
    ]);
    const traces = new Map(found.traces.map((trace) => [trace.channel, trace]));
    const distances = new Map(view.shown.map((one) => [one.channel, one.km]));
    const label = (name) => name + (distances.get(name) != null && isVertical(name) ? ` · ${distances.get(name).toFixed(1)} km` : "");
    const download = (text, query) => h("a", { href: address("waveforms", { ...period, ...query, format: "mseed" }), download: "" }, text);
    fill(links, "This window as miniSEED, unfiltered: ", download("these channels", { channel: names }), " · ", download(channel, { channel }));
    await Promise.all([
      near.show(view, traces.get(channel), marks.filter((mark) => mark.channel === channel), power),
      all.show(view, view.shown.map((one) => traces.get(one.channel)), marks.filter((mark) => distances.has(mark.channel)), label),
    ]);
  }

  async function bringUpToDate() {
    const listed = await get("waveforms/channels");
    if (!listed.length) return fill(body, card("Waveforms", null, empty(awaited(status))));
    if (stations?.channels !== listed.length) stations = { channels: listed.length, rows: await get("stations") };
    if (!root.isConnected) return;
    const channels = ordered(listed, stations.rows, status);
    const look = () => (view = { ...viewOf(channels, status), channels });
    look();
    if (!page[0].isConnected) fill(body, page);
    const { channel, band, chosen } = view;
    // A finished hour may have brought triggers and late data.
    const loadDay = () => day.load({ channel, band, start: view.dayStart, newest: chosen.newest, version: status.last_hour });
    let grown = false;
    if (view.start == null) {
      grown = await loadDay();
      if (again || !root.isConnected) return;
      change({ time: iso(day.loudest()), day: iso(view.dayStart).slice(0, 10) }, { quietly: true });
      look();
    }
    showControls();
    // A long window is not drawn again for less than a few pixels of new data.
    const progress = Math.floor(Math.min(view.newest, view.end + SETTLED_MS) / Math.max(5 * view.seconds, 1000));
    const arrived = view.seconds <= LIVE_S && view.shown.map((one) => Math.min(one.newest, view.end));
    await ifChanged("window", [view.live || [view.start, view.time], view.seconds, channel, band, view.shown.length, progress, arrived, status.last_hour, innerWidth], showWindow);
    grown = (await loadDay()) || grown;
    const last = h("a", { href: momentAddress({ channel, from: iso(chosen.newest - 1000 * LIVE_S), seconds: LIVE_S }) }, moment(iso(chosen.newest)));
    const nothing = [`No waveforms of ${channel} in these 24 hours. Its newest are of `, last, "."];
    if (grown) drawnAs.day = null;
    await ifChanged("day", [view.gain, view.live || [view.start, view.end], innerWidth], () => day.show({ gain: view.gain, span: !view.live && [view.start, view.end], nothing }));
  }

  // One pass at a time. What is chosen meanwhile gets another.
  function refresh() {
    again = true;
    running ??= (async () => {
      while (again && root.isConnected) {
        again = false;
        const error = await bringUpToDate().then(() => null, (failure) => failure);
        Object.assign(problem, { hidden: !error, textContent: error ? `The waveforms could not be shown: ${error.message}` : "" });
        body.classList.toggle("outdated", Boolean(error));
      }
      root.removeAttribute("aria-busy");
    })().finally(() => (running = null));
    return running;
  }

  return async (latest) => {
    status = latest;
    if (!running && !(document.hidden && view)) await refresh();
  };
}
