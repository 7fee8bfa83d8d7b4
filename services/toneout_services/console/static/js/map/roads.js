// The roads, with their closures.

import { keepReading } from "../api.js";
import { state } from "../store.js";
import { strokes } from "./geometry.js";
import { MapCanvas } from "./canvas.js";

const KINDS = [["street", 1], ["main-road", 1.3], ["fast-road", 1.9]];
const LAPTOP_REM = 13;

export function roadLayer(map, onClosures) {
  const roads = state.session.tiles ? [] : state.basemap.roads.map(strokes);
  let traffic = { closed: [], slow: [] };

  const surface = new MapCanvas(map, { name: "roads", zIndex: 250, margin: 0.25 }, (context) => {
    const metresAPixel = (4e7 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / surface.scale;
    const weight = Math.min(3, Math.max(0.8, Math.sqrt(22 / metresAPixel))) * Math.sqrt(surface.rem / LAPTOP_REM);
    roads.forEach((lines, at) => surface.stroke(lines, KINDS[at][0], KINDS[at][1] * weight));
    context.globalAlpha = 0.6;
    surface.stroke(traffic.slow, "warning", 1.5 * weight);
    context.globalAlpha = 1;
    surface.stroke(traffic.closed, "danger", 3 * weight, [4 * weight, 2 * weight]);
  });

  const wantTraffic = keepReading("traffic", 60_000, (answer) => {
    if (!answer || !(answer.closed.length + answer.slow.length + traffic.closed.length + traffic.slow.length)) return;
    traffic = { closed: strokes(answer.closed), slow: strokes(answer.slow) };
    onClosures(answer.signs);
    surface.draw();
  });
  return { surfaces: [surface], draw: () => wantTraffic({}, state.summary.traffic_version) };
}
