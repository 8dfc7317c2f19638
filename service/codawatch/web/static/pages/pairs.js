// The rows of /dvv/changes by pair: their words, the order of their stations, and a search among them.
import { field, fill, h, ticks } from "../dom.js";
import { positioned, projection } from "../ground.js";
import { fixed, pair, signed } from "../words.js";

const MOST_MATCHES = 40;

export const pairKey = (row) => `${row.station_a}_${row.station_b}`;
export const hasMoved = (row) => row.state === "drop" || row.state === "rise";
const isCurrent = (row) => hasMoved(row) || row.state === "steady";
const weight = (row) => (isCurrent(row) ? Math.abs(row.change_percent) / (row.error_percent || Infinity) : row.state === "stale" ? -1 : -2);

// By key, each pair's series. Pairs and series alike come in the order of their change against its error.
export const byPair = (rows) => Map.groupBy(rows.toSorted((a, b) => weight(b) - weight(a)), pairKey);

export function changeInWords(row) {
  if (row.state === "no_data") return `no data (${row.reason})`;
  const value = `${signed(row.change_percent)} ± ${fixed(row.error_percent)} %`;
  const remark = { steady: "within its error", stale: `stale, of ${row.date}` }[row.state];
  return [value, remark, row.flag?.replaceAll("|", ", "), row.provisional && "so far"].filter(Boolean).join(", ");
}

// For each station, the median change of its current series; a station with none is absent.
export function stationChanges(rows) {
  const ends = rows.filter(isCurrent).flatMap((row) => [...new Set([row.station_a, row.station_b])].map((id) => [id, row.change_percent]));
  const middle = (values) => (values[values.length >> 1] + values[(values.length - 1) >> 1]) / 2;
  return new Map([...Map.groupBy(ends, ([id]) => id)].map(([id, found]) => [id, middle(found.map(([, value]) => value).sort((a, b) => a - b))]));
}

// Ward's clustering: the closest groups join first, by their nearest ends, so each compact group stays in one piece.
function clustered(spots) {
  let groups = spots.map((spot) => ({ ...spot, members: [spot] }));
  const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
  const least = (options, cost) => options.reduce((best, option) => (cost(option) < cost(best) ? option : best));
  const ways = ({ members }) => [members, members.toReversed()];
  while (groups.length > 1) {
    const couples = groups.flatMap((one, index) => groups.slice(index + 1).map((other) => [one, other]));
    const [a, b] = least(couples, ([one, other]) => apart(one, other) ** 2 / (1 / one.members.length + 1 / other.members.length));
    const members = least(ways(a).flatMap((head) => ways(b).map((tail) => [head, tail])), ([head, tail]) => apart(head.at(-1), tail[0])).flat();
    const mean = (axis) => members.reduce((sum, spot) => sum + spot[axis], 0) / members.length;
    groups = [...groups.filter((one) => one !== a && one !== b), { x: mean("x"), y: mean("y"), members }];
  }
  return groups[0]?.members ?? [];
}

export const ORDERS = [["place", "By place"], ["change", "By drop"], ["crater", "From the crater"], ["name", "By name"]];

// With neighbours together, a change in one place gathers in blocks. Stations that an order cannot place come last, by name.
export function orderStations(order, rows, stations, status) {
  const ids = [...new Set(rows.flatMap((row) => [row.station_a, row.station_b]))].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const known = positioned(stations).filter((one) => ids.includes(one.id));
  const [centre] = positioned([status, ...known]);
  const ground = centre && projection(centre.latitude, centre.longitude);
  const spots = known.map((one) => ({ id: one.id, x: ground.east(one.longitude), y: ground.north(one.latitude) }));
  const first = {
    place: () => clustered(spots).map(({ id }) => id),
    change: () => [...stationChanges(rows)].sort((a, b) => a[1] - b[1]).map(([id]) => id),
    crater: () => spots.toSorted((a, b) => Math.hypot(a.x, a.y) - Math.hypot(b.x, b.y)).map(({ id }) => id),
    name: () => [],
  }[order]();
  return [...new Set([...first, ...ids])];
}

// One word is part of either station's name, and two are one each, in any order. A pasted series id works too.
function matches(series, text) {
  const words = text.split(/[\s,;_/–-]+/).filter(Boolean);
  const [a, b] = [series[0].station_a.toLowerCase(), series[0].station_b.toLowerCase()];
  const [one = "", other = ""] = words;
  const rest = words.slice(2).every((word) => series.some((row) => row.series.toLowerCase().includes(word)));
  return rest && ((a.includes(one) && b.includes(other)) || (b.includes(one) && a.includes(other)));
}

export function pairSearch(onchoose) {
  let pairs = new Map(), chosen = [];
  const found = () => [...pairs].filter(([, series]) => matches(series, input.value.toLowerCase()));
  const list = h("div.matches", { hidden: true });

  function show() {
    const all = found();
    list.hidden = !input.value;
    const text = ([row]) => `${pair(row)}  ${row.state === "no_data" ? "no data" : row.state === "stale" ? "stale" : `${signed(row.change_percent)} %`}`;
    const legend = `${all.length > MOST_MATCHES ? `${MOST_MATCHES} of ` : ""}${all.length} found, the clearest change first`;
    fill(list, all.length ? ticks(legend, all.slice(0, MOST_MATCHES).map(([key, series]) => [key, text(series)]), chosen, onchoose) : h("p.small.muted", {}, "No pair has those stations."));
  }

  const addFirst = (event) => event.key === "Enter" && found().length > 0 && onchoose([...new Set([...chosen, found()[0][0]])]);
  const input = h("input", { id: "find-pair", type: "search", autocomplete: "off", autocapitalize: "none", spellcheck: "false", maxlength: 200, placeholder: "One station, or two", oninput: show, onkeydown: addFirst });
  return {
    element: h("div.stack.map", {}, field("Find a pair", input), list),
    show: (known, keys) => (([pairs, chosen] = [known, keys]), show()),
    seek: (text) => ((input.value = text), show(), list.scrollIntoView({ block: "nearest" })),
  };
}
