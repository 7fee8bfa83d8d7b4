// The case log, and the timeline of the selected case.

import { $, fill, fillRows, h } from "../dom.js";
import { isQueued, isWaiting } from "../queue.js";
import { adviceFor, crewsByIncident, isSelected, state } from "../store.js";
import { priorityBadge } from "../symbols.js";
import { clockTime, endName, formatDuration, STATUSES } from "../words.js";
import { selectableRow } from "./rows.js";

const ORDER = Object.keys(STATUSES);

function stageOf(call, crews) {
  if (call.state !== "open") return { stage: endName(call), tone: call.dropped ? "danger" : "" };
  const furthest = ORDER[Math.max(...crews.map(({ status }) => ORDER.indexOf(status)))];
  if (furthest) return { stage: STATUSES[furthest], tone: `status.${furthest}` };
  if (isWaiting(call)) return { stage: "Waiting", tone: "warning" };
  if (adviceFor({ kind: "incident", id: call.id })?.committed.some(isQueued)) return { stage: "Queued", tone: "warning" };
  return { stage: call.reached_at ? "Units clear" : "Accepted", tone: "" };
}

function build(row) {
  return selectableRow(
    "incident",
    row,
    h("th", { scope: "row", title: row.id }, priorityBadge(row.priority), row.id),
    h("td", null, clockTime(row.received).slice(0, 5)),
    h("td", { title: row.units }, row.units),
    h(`td.${row.tone}`, null, row.stage),
    h(`td.number.${row.isLate ? "danger" : ""}`, null, row.responseS === null ? "" : `${row.isLate ? "late " : ""}${formatDuration(row.responseS)}`),
  );
}

export function drawLog() {
  const crewsOf = crewsByIncident();
  const calls = [...state.cases.values()].sort((a, b) => (b.state === "open") - (a.state === "open") || (b.ended_at ?? b.received_at) - (a.ended_at ?? a.received_at));
  const rows = calls.map((call) => {
    const { id, priority, received_at: received, reached_at: reached } = call;
    const crews = crewsOf.get(id) ?? [];
    return {
      key: id,
      id,
      priority,
      received,
      units: crews.map((unit) => unit.id).join(", "),
      ...stageOf(call, crews),
      responseS: reached && reached - received,
      isLate: reached > call.due_at,
      classes: call.state === "open" ? "" : "ended",
      isPicked: isSelected("incident", id),
    };
  });
  fillRows($("log").tBodies[0], rows, build);
  fill($("log-count"), `${calls.filter((call) => call.state === "open").length} active`);
}

export function drawTimeline() {
  const [list, { selected }] = [$("timeline"), state];
  const entries = state.details?.timeline ?? [];
  const grew = entries.length !== list.children.length;
  fill($("timeline-of"), selected?.kind === "unit" ? state.units.get(selected.id)?.incident : selected?.id);
  fill(list, entries.map(({ time, kind, text }) => h(`li.${kind}`, null, h("time", null, clockTime(time)), h("span", null, text))));
  if (grew) list.scrollTop = list.scrollHeight;
}
