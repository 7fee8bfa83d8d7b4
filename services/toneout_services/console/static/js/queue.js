// What needs attention, most urgent first.

import { adviceFor, awaitsDecision, state } from "./store.js";

export const RESPONDING = "Responding";
const GROUPS = ["To dispatch", RESPONDING, "Hospital advice", "Move-up advice"];

/** It has no advice yet, or its advice awaits a decision or a free unit. */
export function isWaiting(call) {
  const advice = adviceFor({ kind: "incident", id: call.id });
  if (call.state !== "open") return false;
  return advice ? awaitsDecision(advice) || Object.keys(advice.unfilled).length > 0 : !call.reached_at;
}

/** Each is `{group, kind, id, advice}`. An incident that has been reached is in the case log. */
export function queueItems() {
  const calls = [...state.cases.values()]
    .filter((call) => call.state === "open" && (!call.reached_at || isWaiting(call)))
    .sort((a, b) => a.priority - b.priority || a.due_at - b.due_at)
    .map((call) => ({ group: GROUPS[isWaiting(call) ? 0 : 1], kind: "incident", id: call.id }));
  const units = [...state.advice.values()]
    .filter((advice) => advice.unit && awaitsDecision(advice))
    .sort((a, b) => a.time - b.time)
    .map((advice) => ({ group: GROUPS[advice.kind === "move" ? 3 : 2], kind: "unit", id: advice.unit }));
  return [...calls, ...units]
    .sort((a, b) => GROUPS.indexOf(a.group) - GROUPS.indexOf(b.group))
    .map((item) => ({ ...item, advice: adviceFor(item) }));
}
