// What a CAD would do, by hand: open an incident, set a status and close the case.

import { write } from "./api.js";
import { ask, field, notify } from "./dialogs.js";
import { h } from "./dom.js";
import { select } from "./selecting.js";
import { crewsByIncident, mayEnter, state } from "./store.js";
import { priorityBadge, unitSymbol } from "./symbols.js";
import { formatDuration, STATUSES, typeName } from "./words.js";

const ON_A_CALL = ["assigned", "en_route", "on_scene", "transporting", "at_hospital"];

const radio = (name, value, isChecked, ...label) =>
  h("label.option", null, h("input", { type: "radio", name, value, checked: isChecked }), label);
const group = (legend, ...controls) => h("fieldset", null, h("legend", null, legend), controls);
const menu = (name, none, options, current) =>
  h("select", { name }, h("option", { value: "" }, none), options.map(({ id, name }) => h("option", { value: id, selected: id === current }, name ?? id)));

export async function openCall({ lat, lng }) {
  const { targets_s: targets, run_cards: cards } = state.basemap;
  const types = [...new Set([...state.units.values()].map(({ type }) => type))];
  const callType = h("input", { name: "call_type", list: "run-cards", maxlength: 200, autocomplete: "off", autofocus: true });
  callType.oninput = () => {
    const card = new Map(Object.entries(cards)).get(callType.value.trim().toLowerCase());
    if (card != null) callType.form.elements.priority.value = card;
  };
  const opened = await ask({
    title: "New call",
    verb: "Open incident",
    fields: [
      h("p.muted", null, `At ${lat.toFixed(5)}, ${lng.toFixed(5)}`),
      field("Call type", callType),
      h("datalist", { id: "run-cards" }, Object.keys(cards).map((value) => h("option", { value }))),
      group("Priority", Object.entries(targets).map(([level, targetS], at) => radio("priority", level, at === 0, priorityBadge(+level), `within ${formatDuration(targetS)}`))),
      group("Units, if not the run card's or one ambulance", types.map((type) => field(typeName(type), h("input", { name: `needs.${type}`, type: "number", min: 0, max: 50 })))),
    ],
    submit(values) {
      const needs = types.map((type) => [type, +values[`needs.${type}`]]).filter(([, count]) => count > 0);
      const stated = { call_type: values.call_type.trim() || null, needs: needs.length ? Object.fromEntries(needs) : null };
      return write("incidents", { lat, lon: lng, priority: +values.priority, ...stated });
    },
  });
  if (opened) select({ kind: "incident", id: opened.id });
}

export function endCase() {
  const call = state.selected?.kind === "incident" && state.cases.get(state.selected.id);
  if (!mayEnter() || call?.state !== "open") return;
  const crews = (crewsByIncident().get(call.id) ?? []).map(({ id }) => id);
  const hasPatient = crews.some((id) => state.units.get(id).status === "transporting");
  ask({
    title: `Close ${call.id}?`,
    verb: "Close case",
    fields: [
      !call.reached_at && h("p.warning", null, "No unit has reached this call."),
      group("It was", radio("state", "closed", true, "Dealt with"), radio("state", "cancelled", false, "Cancelled")),
      crews.length > 0 && h("label.option", null, h("input", { type: "checkbox", name: "free", checked: !hasPatient }), `Make ${crews.join(", ")} available`),
    ],
    submit: (values) => write("endings", { incident: call.id, state: values.state, free_units: "free" in values }),
  });
}

export function editStatus() {
  const onCall = state.selected?.kind === "incident" && crewsByIncident().get(state.selected.id)?.[0];
  const unit = onCall || (state.selected?.kind === "unit" && state.units.get(state.selected.id));
  if (!mayEnter() || !unit) return;
  const { hospitals, stations, posts } = state.basemap;
  const open = [...state.cases.values()].filter((call) => call.state === "open");
  const suggested = nextStatus(unit) ?? unit.status;
  ask({
    title: `Status of ${unit.id}`,
    verb: "Set status",
    fields: [
      group(`Now ${STATUSES[unit.status].toLowerCase()}`, Object.entries(STATUSES).map(([status, name]) => radio("status", status, status === suggested, unitSymbol({ ...unit, status }), name))),
      field("Incident, if it is on a call", menu("incident", "None", open, unit.incident)),
      field("Hospital, if it has a patient", menu("hospital", "As advised", hospitals)),
      field("Post, if it is available", menu("post", "As advised", [...stations, ...posts])),
    ],
    submit({ status, incident, hospital, post }) {
      const named = ON_A_CALL.includes(status) ? { incident, hospital } : status === "available" ? { post } : {};
      return write("statuses", { unit: unit.id, status, ...Object.fromEntries(Object.entries(named).filter(([, id]) => id)) });
    },
  });
}

/** What usually comes next for a unit on a call. */
export function nextStatus({ status, type }) {
  if (status === "on_scene" && state.basemap.unit_types[type] !== "ambulance") return "available";
  return ON_A_CALL.includes(status) ? (ON_A_CALL[ON_A_CALL.indexOf(status) + 1] ?? "available") : null;
}

export const send = (name, body) => write(name, body).catch((error) => notify(error.message, { isBad: true }));
