// Everything that the mouse can do, by key. No key is ever a shortcut while text is being typed.

import { $ } from "./dom.js";
import { queueItems } from "./queue.js";
import { choices, pick, picked, select } from "./selecting.js";
import { isSelected } from "./store.js";

/** Keys, what they do, and the action of each. */
export const KEYS = [
  [["↓", "↑"], "Next or previous in the list", []],
  [["A", "Enter"], "Accept the marked choice", ["accept"]],
  [["1", "2", "3"], "Mark another choice", []],
  [["D"], "Decline the advice", ["decline"]],
  [["F"], "Filter by the next unit type", ["next-type"]],
  [["Q", "U", "L"], "Go to the queue, units or log", ["go-queue", "go-units", "go-log"]],
  [["/"], "Find a unit", ["find"]],
  [["N"], "New call", ["new-call"]],
  [["S"], "Set a unit's status", ["edit-status"]],
  [["X"], "Close the case", ["end-case"]],
  [["B"], "Acknowledge the alarm", ["open-alarm"]],
  [["C"], "Coverage layer", ["coverage"]],
  [["+", "-"], "Zoom", ["zoom-in", "zoom-out"]],
  [["Z", "0"], "The selection, or the whole region", ["zoom-selection", "zoom-region"]],
  [["T"], "Light or dark", ["theme"]],
  [["?"], "This page", ["help"]],
];

const ACTION_OF = new Map(KEYS.flatMap(([keys, , actions]) => actions.map((action, at) => [keys[at].toLowerCase(), action])));
const STEP_OF = new Map(Object.entries({ arrowdown: 1, arrowup: -1, j: 1, k: -1 }));

export function listenToKeys(act) {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || $("dialog").open) return;
    const [key, target] = [event.key.toLowerCase(), event.target];
    if (key === "escape") act("go-queue");
    else if (target === $("find") && (key === "enter" || key === "arrowdown")) act("go-units");
    else if (target === $("find") || (target.matches("select") && key.length > 1)) return;
    else if (STEP_OF.has(key) && target !== $("map") && target !== $("timeline")) step(STEP_OF.get(key), target);
    else if (target === $("map") && "+-".includes(key)) return;
    else if (event.repeat && key !== "+" && key !== "-") return;
    else if (key === "enter" && target === $("map")) act("place-call");
    else if (key === "enter" && target.matches("body, #queue, [role=radiogroup]")) act("accept");
    else if (/^[1-3]$/.test(key)) pick(key - 1);
    else if (ACTION_OF.has(key)) act(ACTION_OF.get(key));
    else return;
    event.preventDefault();
  });
}

export function step(by, within) {
  if (within.matches("[role=radiogroup]")) {
    return pick(choices().findIndex(({ instead }) => instead === picked().instead) + by);
  }
  const items = within.matches("tbody") ? [...within.rows].map(({ dataset }) => dataset) : queueItems();
  const at = items.findIndex(({ kind, id }) => isSelected(kind, id));
  const next = items[at < 0 ? 0 : at + by];
  if (next) select(next);
}
