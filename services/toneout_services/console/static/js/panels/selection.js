// The panel of the selected incident or unit.

import { $, fill, h, keyHint } from "../dom.js";
import { nextStatus } from "../entry.js";
import { adviceFor, awaitsDecision, crewsByIncident, isLive, mayEnter, state } from "../store.js";
import { icon, priorityBadge, unitSymbol } from "../symbols.js";
import { countdown, remaining, since } from "../timers.js";
import { callName, clockTime, endName, needsText, formatDuration, STATUSES, typeName } from "../words.js";
import { choiceList, decisionButtons } from "./choices.js";

function panel({ title, figure, subtitle, figureName }, body, buttons) {
  return [
    h("div.heading", null, h("h2", null, title), h("div.big", null, figure), h("p.clipped", { title: subtitle }, subtitle), h("p.number", null, figureName)),
    h("div.scrolls", null, body),
    h("div.actions", null, buttons),
  ];
}

const entryButton = (action, words, key) =>
  mayEnter() && h("button.last", { "data-action": action, disabled: !isLive(), "aria-keyshortcuts": key }, words, keyHint(key));

const warningRows = (advice) => advice?.warnings.map(({ text }) => h("p.advice-warning", null, icon("warning"), text));

function crewRow(unit, advice) {
  const coming = advice?.committed.find(({ id }) => id === unit.id);
  const standsDown = advice?.stand_down.includes(unit.id);
  const isStalled = advice?.warnings.some((each) => each.code === "unit_stalled" && each.unit === unit.id);
  const next = mayEnter() && (standsDown ? "available" : nextStatus(unit));
  let aside = unit.site ?? "";
  if (coming && unit.status === "assigned") aside = `ETA ${formatDuration(coming.eta_s)}`;
  if (coming && unit.status === "en_route") aside = ["ETA ", remaining(Math.max(advice.time, unit.since) + coming.eta_s)];
  if (standsDown || isStalled) aside = h("span.tag", null, standsDown ? "Stand down" : "Not moving");
  return h(
    "li",
    null,
    h("button.quiet", { "data-action": "select", "data-kind": "unit", "data-id": unit.id }, unitSymbol(unit), unit.id),
    h(`span.status.${unit.status}`, null, STATUSES[unit.status]),
    h("span.clipped.muted", null, aside),
    next && h("button.small", { "data-action": "set-status", "data-unit": unit.id, "data-status": next, disabled: !isLive(), "aria-label": `Set ${unit.id} ${STATUSES[next].toLowerCase()}` }, `Set ${STATUSES[next].toLowerCase()}`),
  );
}

function outcome(call) {
  if (call.reached_at) {
    const isLate = call.reached_at > call.due_at;
    return { figure: h(`span.${isLate ? "danger" : "good"}`, null, formatDuration(call.reached_at - call.received_at)), figureName: isLate ? "reached late" : "reached in time" };
  }
  if (call.state !== "open") return { figure: "–", figureName: "not reached" };
  return { figure: countdown(call.due_at), figureName: `target ${formatDuration(call.due_at - call.received_at)}` };
}

function incidentPanel(call, advice) {
  const crews = crewsByIncident().get(call.id) ?? [];
  const held = advice?.committed.filter(({ id, eta_s, queued_behind }) => eta_s > 0 && queued_behind === null && !crews.some((unit) => unit.id === id)) ?? [];
  const hasMoreToSay = advice?.stand_down.length > 0 || advice?.committed.some(({ queued_behind }) => queued_behind !== null);
  const isShort = advice && Object.keys(advice.unfilled).length > 0;
  const onward = state.details?.onward;
  const isOpen = call.state === "open";
  return panel(
    {
      title: [priorityBadge(call.priority), h("span.clipped", { title: call.call_type }, call.id, h("span.muted", null, call.call_type && ` ${callName(call.call_type)}`))],
      subtitle: `${call.near} · needs ${needsText(call.needs) || "no unit"}`,
      ...outcome(call),
    },
    [
      !isOpen && h(`p.${call.dropped ? "danger" : ""}`, null, `${endName(call)} at ${clockTime(call.ended_at)}.`, call.dropped && " Too many calls were open. It may still need a unit."),
      isOpen && !advice && h("p.warning", null, "No advice yet."),
      warningRows(advice),
      advice && !advice.answer && (isShort || hasMoreToSay || !call.reached_at || awaitsDecision(advice)) && h(`p.${isShort ? "danger" : ""}`, null, advice.reason),
      (!advice?.answer || advice.advised.length > 0) && choiceList(advice),
      held.length > 0 && h("p.answer", null, `${held.map(({ id }) => id).join(", ")}: held until the CAD assigns it.`),
      crews.length > 0 && h("ul.crews", { "aria-label": "Units on this incident" }, crews.map((unit) => crewRow(unit, advice))),
      onward && h("p.muted", null, `Then ${formatDuration(onward.eta_s)} to ${onward.name}. `, onward.warnings.map((words) => h("span.tag", null, words))),
    ],
    [decisionButtons(advice), isOpen && entryButton("end-case", awaitsDecision(advice) ? "Close" : "Close case", "X")],
  );
}

function trackerNote({ tracker, silent_since: silentSince, lat }) {
  if (lat === null) return h("p.warning", null, "Its position is unknown.");
  if (tracker === "stale") return h("p.warning", null, "Stale tracker: silent for ", since(silentSince), ". Its position is an estimate.");
  if (tracker === "resting") return h("p.muted", null, "Standing. Its tracker last reported ", since(silentSince), " ago.");
  return h("p.muted", null, tracker === "live" ? "Its tracker is live." : "No tracker has reported. Its position follows from its statuses.");
}

function unitPanel(unit, advice) {
  const site = unit.site && `${unit.moving ? "to" : "at"} ${unit.site}`;
  return panel(
    {
      title: [unitSymbol(unit), h("span.clipped", null, unit.id, h("span.muted", null, ` ${typeName(unit.type)}`))],
      subtitle: [STATUSES[unit.status], site, unit.incident].filter(Boolean).join(" · "),
      figure: unit.since ? since(unit.since) : "–",
      figureName: "in this status",
    },
    [
      warningRows(advice),
      choiceList(advice),
      advice && !awaitsDecision(advice) && !advice.warnings.length && h("p", null, advice.reason),
      trackerNote(unit),
      state.cases.has(unit.incident) && h("p", null, h("button.small", { "data-action": "select", "data-kind": "incident", "data-id": unit.incident }, "Show its incident")),
    ],
    [decisionButtons(advice), entryButton("edit-status", awaitsDecision(advice) ? "Status" : "Set status", "S")],
  );
}

export function drawSelection() {
  const { selected } = state;
  const subject = selected && (selected.kind === "unit" ? state.units : state.cases).get(selected.id);
  const build = selected?.kind === "unit" ? unitPanel : incidentPanel;
  const hint = h("p.empty", null, "Advice appears here as calls come in. Press ", h("kbd", null, "?"), " for the keys and symbols.");
  fill($("selection"), subject ? build(subject, adviceFor(selected)) : hint);
}
