// Times that count by themselves, so that no list is rebuilt for the clock's sake.

import { h } from "./dom.js";
import { now } from "./store.js";
import { formatDuration } from "./words.js";

const SOON_S = 120;

export const since = (time) => update(h("time", { "data-since": time }));
export const countdown = (time) => update(h("time", { "data-due": time }));
export const remaining = (time) => update(h("time", { "data-until": time }));

function update(element, time = now()) {
  const [since, due, until] = ["data-since", "data-due", "data-until"].map((name) => element.getAttribute(name));
  const left = (due ?? until) - time;
  let text = formatDuration(since ? time - since : left);
  if (due) {
    if (left < 0) text = `${formatDuration(-left)} late`;
    element.classList.toggle("over", left < 0);
    element.classList.toggle("soon", left >= 0 && left < SOON_S);
  }
  if (element.textContent !== text) element.textContent = text;
  return element;
}

export function updateTimers() {
  const time = now();
  for (const element of document.querySelectorAll("time[data-since], time[data-due], time[data-until]")) update(element, time);
}
