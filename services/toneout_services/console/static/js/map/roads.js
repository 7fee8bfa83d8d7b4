// The roads, with their closures.

import { keepReading } from "../api.js";
import { state } from "../store.js";
import { strokes } from "./geometry.js";
import { Sheet } from "./sheet.js";

const KINDS = [["street", 1], ["main-road", 1.3], ["fast-road", 1.9]];
const LAPTOP_REM = 13;

export function roadLayer(map, onClosures) {
  const roads = state.session.tiles ? [] : state.basemap.roads.map(strokes);
  let traffic = { closed: [], slow: [] };

  const sheet = new Sheet(map, { name: "roads", zIndex: 250, margin: 0.25 }, (context) => {
    const metresAPixel = (4e7 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / sheet.scale;
    const weight = Math.min(3, Math.max(0.8, Math.sqrt(22 / metresAPixel))) * Math.sqrt(sheet.rem / LAPTOP_REM);
    roads.forEach((lines, at) => sheet.stroke(lines, KINDS[at][0], KINDS[at][1] * weight));
    context.globalAlpha = 0.6;
    sheet.stroke(traffic.slow, "warning", 1.5 * weight);
    context.globalAlpha = 1;
    sheet.stroke(traffic.closed, "danger", 3 * weight, [4 * weight, 2 * weight]);
  });

  const wantTraffic = keepReading("traffic", 60_000, (answer) => {
    if (!answer || !(answer.closed.length + answer.slow.length + traffic.closed.length + traffic.slow.length)) return;
    traffic = { closed: strokes(answer.closed), slow: strokes(answer.slow) };
    onClosures(answer.signs);
    sheet.draw();
  });
  return { sheets: [sheet], draw: () => wantTraffic({}, state.summary.traffic_version) };
}
