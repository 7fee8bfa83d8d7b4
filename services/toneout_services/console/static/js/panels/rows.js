// A table's row that selects what it shows.

import { h } from "../dom.js";

export function selectableRow(kind, { id, isPicked, classes = "" }, ...cells) {
  const attributes = { "data-action": "select", "data-kind": kind, "data-id": id, "aria-current": isPicked && "true" };
  return h(`tr.${classes}`, attributes, cells);
}
