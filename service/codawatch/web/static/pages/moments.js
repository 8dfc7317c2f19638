// From a point of a chart to its waveforms. A trace says in `meta` what its points are.
import { momentAddress } from "../state.js";

export const [EVENTS, INTERVALS] = ["events", "intervals"];
const INTERVAL_S = 600;
const PEAK_PX = 4;

export const utc = (text) => Date.parse(/[T ]/.test(text) ? `${text.replace(" ", "T")}Z` : text);

// A pixel may hold several intervals, and it is the peak that was aimed at.
function peakNear({ data, pointNumber, xaxis }, widthPx) {
  const reach = ((utc(xaxis.range[1]) - utc(xaxis.range[0])) / widthPx) * PEAK_PX;
  const near = [...data.x.keys()].filter((n) => data.x[n] && Math.abs(utc(data.x[n]) - utc(data.x[pointNumber])) <= reach);
  return data.x[near.reduce((best, n) => (data.y[n] > data.y[best] ? n : best), pointNumber)];
}

export const opening = (figure, channel) => (point) => {
  const { data, pointNumber } = point;
  if (data.type === "heatmap") return momentAddress({ from: `${data.x[pointNumber[1]]}Z`, seconds: INTERVAL_S, channel });
  if (!data.x[pointNumber]) return null;
  if (data.meta === INTERVALS) return momentAddress({ from: `${peakNear(point, figure.clientWidth)}Z`, seconds: INTERVAL_S, channel });
  if (data.meta === EVENTS) return momentAddress({ time: `${data.x[pointNumber]}Z`, channel });
  return data.type === "bar" ? momentAddress({ day: data.x[pointNumber], channel }) : null;
};
