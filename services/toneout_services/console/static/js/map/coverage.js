// The coverage layer: hatching where no free unit would be in time, stronger where calls are many.

import { keepReading } from "../api.js";
import { $, fill, h } from "../dom.js";
import { preference } from "../preferences.js";
import { state } from "../store.js";
import { percent, formatDuration, typeName } from "../words.js";
import { toMercator } from "./geometry.js";
import { MapCanvas } from "./canvas.js";

const SHADES = [0.4, 0.7, 1];

const scratch = (width, height) => Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");

function hatching(surface) {
  const size = Math.round(surface.rem / 2);
  const tile = Object.assign(scratch(size, size), { fillStyle: surface.colour("coverage-gap"), globalAlpha: 0.16 });
  tile.fillRect(0, 0, size, size);
  tile.globalAlpha = 0.3;
  for (let at = 0; at < size; at++) tile.fillRect(at, size - 1 - at, 1, 1);
  return surface.context.createPattern(tile.canvas, "repeat");
}

/** A cell is one pixel of a mask, which is stretched over the map so that its edges are soft. */
function paint(context, surface) {
  if (!state.coverage?.cells.length) return;
  const { origin, step, cells, usual_share: usual } = state.coverage;
  const [rows, columns] = [0, 1].map((axis) => Math.max(...cells.map((cell) => cell[axis])) + 3);
  const mask = scratch(columns, rows);
  for (const [row, column, , share] of cells) {
    mask.globalAlpha = SHADES[(share > usual / 6) + (share > usual / 2)];
    mask.fillRect(column + 1, rows - 2 - row, 1, 1);
  }
  const corner = (row, column) => surface.pixel(toMercator(origin[0] + row * step[0], origin[1] + column * step[1]));
  const [[left, top], [right, bottom]] = [corner(rows - 1, -1), corner(-1, columns - 1)];
  context.drawImage(mask.canvas, left, top, right - left, bottom - top);
  Object.assign(context, { globalCompositeOperation: "source-in", fillStyle: hatching(surface) });
  context.fillRect(0, 0, surface.width, surface.height);
}

/** A fleet with no ambulances is judged by its first type. */
function typeShown() {
  const types = [...state.units.values()].map(({ type }) => type);
  return state.type || (types.some((type) => state.basemap.unit_types[type] === "ambulance") ? "" : (types[0] ?? ""));
}

export function coverageLayer(map) {
  const surface = new MapCanvas(map, { name: "coverageGaps", zIndex: 300, margin: 0.1 }, paint);

  function show(coverage) {
    const isSame = JSON.stringify(coverage) === JSON.stringify(state.coverage);
    state.coverage = coverage;
    if (!isSame) surface.draw();
    $("coverage-key").hidden = !coverage;
    if (!coverage) return;
    const who = typeShown() ? `${typeName(typeShown())} unit` : "ambulance";
    const words = `of calls have no free ${who} within ${formatDuration(coverage.target_s)}`;
    fill($("coverage-key"), h("span.swatch.coverage-gap"), h("span", null, h("b", null, coverage.covered < 1 && coverage.covered > 0.99 ? "<1%" : percent(1 - coverage.covered)), ` ${words}`));
  }

  const want = keepReading("coverage", 3000, show);
  return {
    surfaces: [surface],
    draw() {
      const isOn = preference("coverage", true);
      const free = [...state.units.values()].filter(({ status }) => status === "available").length;
      $("coverage").ariaPressed = isOn;
      if (!isOn && state.coverage) show(null);
      want(isOn ? { type: typeShown() } : null, [free, state.summary.traffic_version, state.coverage === null]);
    },
  };
}
