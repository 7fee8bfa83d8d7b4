// The unit board, and the hospitals below it.

import { $, fill, fillRows, h } from "../dom.js";
import { isSelected, mayEnter, now, state } from "../store.js";
import { hospitalSign, unitSymbol } from "../symbols.js";
import { since } from "../timers.js";
import { byName, formatDuration, hourAndDay, shortId, shortName, STATUSES, typeName } from "../words.js";
import { selectableRow } from "./rows.js";

const SHIFT_ENDS_SOON_S = 3600;

/** The one thing about a unit that a dispatcher most needs to know before sending it. */
export function remarkOn(unit) {
  if (unit.held_for) return `Held for ${shortId(unit.held_for)}`;
  if (unit.crew_on) return `Crew on ${unit.crew_on}`;
  if (unit.clear_at) return `${unit.status === "on_break" ? "Back" : "Clear"} ${hourAndDay(unit.clear_at)}`;
  if (unit.shift_end && unit.shift_end - now() < SHIFT_ENDS_SOON_S) return `Off ${hourAndDay(unit.shift_end)}`;
  return unit.agency ?? null;
}

function build(row) {
  const stale = row.isStale && h("span.tag", { title: "Its tracker is silent, and its position is an estimate" }, "Stale");
  return selectableRow(
    "unit",
    row,
    h("th", { scope: "row", title: `${row.id}, ${typeName(row.type)}` }, unitSymbol(row), row.id),
    h(`td.status.${row.hasNoCrew ? "out_of_service" : row.status}`, null, row.hasNoCrew ? "No crew" : STATUSES[row.status]),
    h("td.number", null, row.since ? since(row.since) : "–"),
    h("td.muted", { title: row.title }, stale, stale && " ", row.remark && [h("span.remark", null, row.remark), " "], row.where),
  );
}

/** In the order of their names, so that each unit is always in the same place. */
export function drawUnits() {
  const wanted = $("find").value.trim().toLowerCase();
  const rows = [...state.units.values()]
    .filter(({ type }) => !state.type || type === state.type)
    .map((unit) => {
      const { id, type, status, since, tracker, incident, site, moving } = unit;
      const where = site ? `${moving ? "→ " : ""}${shortName(site)}` : incident ? shortId(incident) : (status === "available" ? "No post" : "");
      const remark = remarkOn(unit);
      const notes = { remark, title: [remark, site, incident].filter(Boolean).join(" · "), hasNoCrew: Boolean(unit.crew_on) && status === "available" };
      return { key: id, id, type, status, since, where, ...notes, isStale: tracker === "stale", isPicked: isSelected("unit", id) };
    })
    .filter((row) => `${row.id} ${STATUSES[row.status]} ${row.title} ${row.where} ${row.isStale ? "stale" : ""}`.toLowerCase().includes(wanted))
    .sort((a, b) => byName(a.id, b.id));
  fillRows($("units").tBodies[0], rows, build);
}

function hospitalRow({ id, name }) {
  const { accepting = true, beds = null, diverting = [], offload_s: offloadS, report } = state.hospitals.get(id) ?? {};
  const capabilities = state.basemap.capabilities[id] ?? [];
  const tags = [
    accepting && diverting.length > 0 && h("span.tag.danger", null, `No ${diverting.join(", ")}`),
    accepting && offloadS > 0 && h("span.tag", { title: "Offload delay" }, `Wait ${formatDuration(offloadS)}`),
    accepting && beds !== null && h(beds ? "span.muted" : "span.tag", null, `${beds || "No"} bed${beds === 1 ? "" : "s"}`),
    !accepting && h("span.tag.danger", null, "Diversion"),
    !report && h("span.muted", { title: "It has not said whether it is accepting" }, "No report"),
  ].filter(Boolean);
  const title = [name, ...capabilities].join(", ");
  const content = [
    hospitalSign(!accepting),
    h("span.clipped", { title }, shortName(name), h("small.muted", null, ` ${capabilities.join(" ")}`)),
    tags.length ? tags : h("span.muted", null, "Accepting"),
  ];
  return h("li", null, h(mayEnter() ? "button" : "div", mayEnter() ? { "data-action": "edit-hospital", "data-hospital": id, tabindex: -1 } : null, content));
}

export const drawHospitals = () => fill($("hospitals"), state.basemap.hospitals.map(hospitalRow));
