// The unit board, and the hospitals below it.

import { $, fill, fillRows, h } from "../dom.js";
import { isSelected, state } from "../store.js";
import { hospitalSign, unitSymbol } from "../symbols.js";
import { since } from "../timers.js";
import { byName, shortName, STATUSES, typeName } from "../words.js";
import { selectableRow } from "./rows.js";

function build(row) {
  const stale = row.isStale && h("span.tag", { title: "Its tracker is silent, and its position is an estimate" }, "Stale");
  return selectableRow(
    "unit",
    row,
    h("th", { scope: "row", title: `${row.id}, ${typeName(row.type)}` }, unitSymbol(row), row.id),
    h(`td.status.${row.status}`, null, STATUSES[row.status]),
    h("td.number", null, row.since ? since(row.since) : "–"),
    h("td.muted", { title: row.where }, stale, stale && " ", row.where),
  );
}

/** In the order of their names, so that each unit is always in the same place. */
export function drawUnits() {
  const wanted = $("find").value.trim().toLowerCase();
  const rows = [...state.units.values()]
    .filter(({ type }) => !state.type || type === state.type)
    .map(({ id, type, status, since, tracker, incident, site, moving }) => {
      const where = site ? `${moving ? "→ " : ""}${shortName(site)}` : (incident ?? (status === "available" ? "No post" : ""));
      return { key: id, id, type, status, since, where, isStale: tracker === "stale", isPicked: isSelected("unit", id) };
    })
    .filter((row) => `${row.id} ${STATUSES[row.status]} ${row.where} ${row.isStale ? "stale" : ""}`.toLowerCase().includes(wanted))
    .sort((a, b) => byName(a.id, b.id));
  fillRows($("units").tBodies[0], rows, build);
}

export function drawHospitals() {
  const rows = state.basemap.hospitals.map(({ id, name }) => {
    const { accepting = true, beds = null } = state.hospitals.get(id) ?? {};
    const space = beds === null ? h("span.muted", null, "Accepting") : h(beds ? "span.muted" : "span.tag", null, `${beds || "No"} bed${beds === 1 ? "" : "s"}`);
    return h("li", null, hospitalSign(!accepting), h("span.clipped", { title: name }, shortName(name)), accepting ? space : h("span.tag.danger", null, "Diversion"));
  });
  fill($("hospitals"), rows);
}
