// The roads, with their closures, and the names of the stations and hospitals.

import { keepReading } from "../api.js";
import { state } from "../store.js";
import { STATION } from "../symbols.js";
import { strokes, world } from "./geometry.js";
import { Room, shortened, writeLabel } from "./labels.js";
import { Sheet } from "./sheet.js";

const KINDS = [["street", 1], ["main-road", 1.3], ["fast-road", 1.9]];

export function roadLayer(map, onClosures) {
  const roads = state.session.tiles ? [] : state.basemap.roads.map(strokes);
  let traffic = { closed: [], slow: [] };

  const sheet = new Sheet(map, { name: "roads", zIndex: 250, margin: 0.25 }, (context) => {
    const metresAPixel = (4e7 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / sheet.scale;
    const weight = Math.min(3, Math.max(0.8, Math.sqrt(22 / metresAPixel)));
    roads.forEach((lines, at) => sheet.stroke(lines, KINDS[at][0], KINDS[at][1] * weight));
    context.globalAlpha = 0.6;
    sheet.stroke(traffic.slow, "warning", 1.5 * weight);
    context.globalAlpha = 1;
    sheet.stroke(traffic.closed, "danger", 3 * weight, [4 * weight, 2 * weight]);
  });
  const sites = new Sheet(map, { name: "sites", zIndex: 420, margin: 0.1 }, paintSites);

  const wantTraffic = keepReading("traffic", 60_000, (answer) => {
    if (!answer || !(answer.closed.length + answer.slow.length + traffic.closed.length + traffic.slow.length)) return;
    traffic = { closed: strokes(answer.closed), slow: strokes(answer.slow) };
    onClosures(answer.signs);
    sheet.draw();
  });
  return { sheets: [sheet, sites], draw: () => wantTraffic({}, state.summary.traffic_version) };
}

function paintSites(context, sheet) {
  const { hospitals, stations, posts } = state.basemap;
  const [room, house, { rem }] = [new Room(), new Path2D(STATION), sheet];
  const pixelOf = ({ lat, lon }) => sheet.pixel(world(lat, lon));
  Object.assign(context, { strokeStyle: sheet.colour("muted"), fillStyle: sheet.colour("land") });
  for (const [x, y] of posts.map(pixelOf)) context.strokeRect(x - rem / 6, y - rem / 6, rem / 3, rem / 3);
  for (const [x, y] of stations.map(pixelOf)) {
    context.save();
    context.translate(x - rem * 0.55, y - rem * 0.55);
    context.scale(rem / 22, rem / 22);
    context.lineWidth = 2.4;
    context.fill(house);
    context.stroke(house);
    context.restore();
  }
  // Standing units are drawn above their site.
  for (const [x, y] of [...hospitals, ...stations].map(pixelOf)) room.take([x - rem / 2, y - 1.6 * rem, rem, 2 * rem]);
  context.font = `${0.8 * rem}px ${sheet.family}`;
  for (const [sites, colour] of [[hospitals, "at_hospital"], [stations, "muted"]]) {
    for (const site of sites) {
      const [[x, y], text] = [pixelOf(site), shortened(site.name, 24)];
      const { width } = context.measureText(text);
      const box = room.find([x - width / 2, y + 0.7 * rem, width, rem], [x + 0.8 * rem, y - 0.35 * rem, width, rem]);
      if (box) writeLabel(context, sheet, text, box, colour);
    }
  }
}
