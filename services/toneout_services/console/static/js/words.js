// How times, shares and statuses are written.

import { now, state } from "./store.js";

export const STATUSES = {
  available: "Available",
  assigned: "Assigned",
  en_route: "En route",
  staged: "Staged",
  on_scene: "On scene",
  transporting: "Transporting",
  at_hospital: "At hospital",
  restocking: "Restocking",
  on_break: "On break",
  out_of_service: "Out of service",
};

const two = (number) => String(number).padStart(2, "0");

/** `4:05`, then `1h 20` and `3d`. */
export function formatDuration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 3600) return `${Math.floor(whole / 60)}:${two(whole % 60)}`;
  if (whole < 172_800) return `${Math.floor(whole / 3600)}h ${two(Math.floor(whole / 60) % 60)}`;
  return `${Math.floor(whole / 86_400)}d`;
}

/** By the service's rules for the region's zone, which may be newer or older than the browser's. */
function offsetAt(time) {
  const offsets = state.summary.utc_offsets;
  return (offsets.findLast(([from]) => from <= time) ?? offsets[0])[1];
}

/** The region's date and time, as `2026-04-13T10:15:00`. */
export const localTime = (time, offsetS = offsetAt(time)) => new Date(1000 * (time + offsetS)).toISOString().slice(0, 19);

export const clockTime = (time, offsetS) => localTime(time, offsetS).slice(11);

/** `10:15`, with the date if that is not today's. */
export function hourAndDay(time) {
  const [day, clock] = localTime(time).split("T");
  return `${day === localTime(now()).slice(0, 10) ? "" : `${day.slice(5)} `}${clock.slice(0, 5)}`;
}

export function fromLocalTime(text) {
  const asIfUtc = Date.parse(`${text}Z`) / 1000;
  return asIfUtc - offsetAt(asIfUtc - offsetAt(asIfUtc));
}

export const percent = (share) => `${Math.round(100 * share)}%`;

/** No arrival is certain, and none is impossible. */
export const chance = (share) => (share > 0.99 ? ">99%" : share < 0.01 ? "<1%" : percent(share));

export function signedPercent(share) {
  const size = Math.abs(100 * share).toFixed(1);
  return `${size === "0.0" ? "" : share < 0 ? "−" : "+"}${size}%`;
}

export const typeName = (type) => (type.length <= 3 ? type.toUpperCase() : type[0].toUpperCase() + type.slice(1));

export const needName = (need) => state.basemap.need_names[need] ?? need;

export const needsText = (needs) => Object.entries(needs).map(([need, count]) => `${count} ${needName(need)}`).join(", ");

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** The end of a long id, which is the part that differs. */
export const shortId = (id) => (id.length > 10 ? `…${id.match(/[^\W_]{4,8}$/)?.[0] ?? id.slice(-6)}` : id);

export const RULES = {
  cross_staffing: "Cross-staffed",
  any_of: "Alternative needs",
  neighbour: "Neighbour's unit",
  keep_free: "Reserve",
  booking: "Booking",
  break: "Break",
  shift_end: "Shift ends",
  clear_at: "About to clear",
  capability: "Capability",
  offload: "Offload delay",
  must_cover: "Must be covered",
  street_time: "Street time is up",
  quarters: "Back to quarters",
};

export const endName = (call) => (call.dropped ? "Dropped" : call.duplicate_of ? "Duplicate" : call.state === "closed" ? "Closed" : "Cancelled");

export const callName = (callType) => callType?.replaceAll("_", " ");

let sharedWords;

/** Without the words that start every station's name, or the word that a hospital's sign stands for. */
export function shortName(name) {
  if (sharedWords === undefined) {
    const names = state.basemap.stations.map((station) => station.name);
    const starts = [...(names[0] ?? "").matchAll(/ (?=\D)/g)].map(({ index }) => names[0].slice(0, index + 1));
    sharedWords = starts.findLast((start) => names.length > 2 && names.every((each) => each.startsWith(start))) ?? "";
  }
  return name.slice(name.startsWith(sharedWords) ? sharedWords.length : 0).replace(/ Hospital$/, "");
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;
