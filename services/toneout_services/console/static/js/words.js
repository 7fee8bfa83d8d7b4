// How times, shares and statuses are written.

import { state } from "./store.js";

export const STATUSES = {
  available: "Available",
  assigned: "Assigned",
  en_route: "En route",
  on_scene: "On scene",
  transporting: "Transporting",
  at_hospital: "At hospital",
  restocking: "Restocking",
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

let clockFormat;

/** In the region's time zone, wherever the browser is. */
export function clockTime(time) {
  clockFormat ??= new Intl.DateTimeFormat("en-GB", { timeStyle: "medium", timeZone: state.basemap.timezone });
  return clockFormat.format(time * 1000);
}

export const percent = (share) => `${Math.round(100 * share)}%`;

/** No arrival is certain, and none is impossible. */
export const chance = (share) => (share > 0.99 ? ">99%" : share < 0.01 ? "<1%" : percent(share));

export function signedPercent(share) {
  const size = Math.abs(100 * share).toFixed(1);
  return `${size === "0.0" ? "" : share < 0 ? "−" : "+"}${size}%`;
}

export const typeName = (type) => (type.length <= 3 ? type.toUpperCase() : type[0].toUpperCase() + type.slice(1));

export const needsText = (needs) => Object.entries(needs).map(([type, count]) => `${count} ${typeName(type)}`).join(", ");

export const endName = (call) => (call.dropped ? "Dropped" : call.state === "closed" ? "Closed" : "Cancelled");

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
