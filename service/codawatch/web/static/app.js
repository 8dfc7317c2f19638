// The frame: pages, theme, refreshing, and the banner that says when not to trust the page.
import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { advice } from "./pages/advice.js";
import { alertPage } from "./pages/alert/page.js";
import { alerts } from "./pages/alerts.js";
import { earthquakes } from "./pages/earthquakes.js";
import { maps } from "./pages/maps.js";
import { network } from "./pages/network.js";
import { overview } from "./pages/overview.js";
import { seismicity } from "./pages/seismicity.js";
import { series } from "./pages/series.js";
import { waveforms } from "./pages/waveforms.js";
import { param, place } from "./state.js";
import { duration, LEVELS, moment } from "./words.js";

// A page is called once with its root, and returns the function that brings it up to date.
const PAGES = new Map([["overview", overview], ["series", series], ["maps", maps], ["seismicity", seismicity], ["earthquakes", earthquakes], ["waveforms", waveforms], ["network", network], ["advice", advice], ["alerts", alerts]]);
const REFRESH_MS = 5000;
const OLD_DATA_S = 3600;
const byId = (id) => document.getElementById(id);

let status, lostBecause, shown;

function setTheme(name) {
  document.documentElement.dataset.theme = name;
  byId("theme").textContent = name === "dark" ? "Light theme" : "Dark theme";
}

function warning() {
  if (lostBecause) return ["warning", `No current information: ${lostBecause}. ${status ? `This page is as of ${moment(status.time)}.` : ""}`];
  const age = Math.min(...status.channels.map((channel) => channel.age_s));
  const newest = status.bands.map((band) => band.date).filter(Boolean).sort().at(-1);
  const earlier = status.earlier_defaults ? " Some dv/v is of an earlier release's defaults, until it has been computed anew." : "";
  if (status.problems.length) return ["warning", `The daemon has a problem. ${status.problems[0]}`];
  const anew = Object.keys(status.recomputing).length ? " While the past is measured anew, new data is still judged, and maps wait." : "";
  const doubts = `${newest && status.blind ? ` ${status.blind}` : ""}${earlier}${anew}`;
  if (status.channels.length && age > OLD_DATA_S) return ["watch", `Stale data: the newest waveform is ${duration(age)} old.${doubts}`];
  if (newest && status.stale) return ["watch", `Stale data: the newest dv/v is of ${newest}.${doubts}`];
  return doubts ? ["watch", doubts] : [];
}

function showFrame() {
  const [kind, text] = warning();
  const banner = byId("banner");
  Object.assign(banner, { hidden: !text, className: kind ?? "" });
  if (banner.textContent !== (text ?? "")) banner.textContent = text ?? ""; // or a screen reader repeats it
  document.body.classList.toggle("offline", Boolean(lostBecause));
  if (!status) return;
  const [level, word] = lostBecause ? ["unknown", "? Unknown"] : [status.level, LEVELS[status.level]];
  const name = status.volcano + (status.simulated && !/simulated/i.test(status.volcano) ? " (simulated)" : "");
  byId("volcano").textContent = name;
  Object.assign(byId("level"), { hidden: false, className: `badge ${level}`, textContent: word });
  byId("updated").textContent = `· Updated ${moment(status.time)}`;
  document.title = `${word} · ${name} · Codawatch`;
}

// Charts are fetched again only when something behind them has changed.
function signature() {
  const episodes = [...status.alerts, ...status.pending_alerts, ...status.technical_alerts];
  return JSON.stringify([status.last_hour, status.bands, episodes, status.channels.length, status.time.slice(0, 15)]);
}

async function update() {
  const page = shown;
  if (page.busy) return;
  const now = signature();
  page.busy = true;
  try {
    await page.update(status, page.signature !== now);
    page.signature = now;
    page.problem.hidden = true;
  } catch (error) {
    Object.assign(page.problem, { hidden: false, textContent: `Part of this page could not be loaded: ${error.message}` });
  } finally {
    page.busy = false;
  }
}

async function open() {
  const name = PAGES.has(place().page) ? place().page : "overview";
  const link = (key) => h("a", { id: `to-${key}`, href: `#/${key}`, "aria-current": key === name && "page" }, key[0].toUpperCase() + key.slice(1));
  fill(byId("nav"), [...PAGES.keys()].map(link));
  if (!status) return;
  const alert = name === "alerts" && param("id");
  const [root, focused, same] = [byId("page"), document.activeElement.id, shown?.name === name && shown.alert === alert];
  if (!same) scrollTo(0, 0);
  root.style.minHeight = same ? `${root.offsetHeight}px` : ""; // so that the page does not jump while it is rebuilt
  root.querySelectorAll(".js-plotly-plot").forEach((element) => Plotly.purge(element));
  const [problem, content] = [h("p.error", { role: "alert", hidden: true }), h("div.stack")];
  fill(root, problem, content);
  shown = { name, alert, problem, update: (alert ? alertPage : PAGES.get(name))(content, status) };
  await update();
  root.style.minHeight = "";
  if (focused && document.activeElement === document.body) byId(focused)?.focus({ preventScroll: true });
}

async function poll() {
  try {
    [status, lostBecause] = [await get("status", {}, 8000), null];
  } catch (error) {
    lostBecause = error.name === "Error" ? error.message : "the connection to the daemon is lost";
  }
  showFrame();
  if (!lostBecause) await (shown ? update() : open());
}

setTheme(localStorage.getItem("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));
byId("theme").addEventListener("click", () => {
  setTheme(document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  localStorage.setItem("theme", document.documentElement.dataset.theme);
  open();
});
byId("skip").addEventListener("click", () => byId("page").focus());
addEventListener("hashchange", open);
addEventListener("refresh", poll);
document.addEventListener("visibilitychange", () => document.hidden || poll());
setInterval(poll, REFRESH_MS);
open();
poll();
