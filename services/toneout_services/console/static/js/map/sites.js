// Stations and posts, and the spot for each site's name.

import { state } from "../store.js";
import { STATION } from "../symbols.js";
import { shortName } from "../words.js";
import { world } from "./geometry.js";
import { Room, shortened } from "./labels.js";
import { Sheet } from "./sheet.js";
import { labelSprite } from "./sprites.js";

export const MARGIN = 0.1;

/** A name keeps its spot. It is drawn with the units, and gives way to them and to calls. */
export function siteLayer(map) {
  const layer = { names: [] };
  layer.sheets = [
    new Sheet(map, { name: "sites", zIndex: 420, margin: MARGIN }, (context, sheet) => {
      paintSymbols(context, sheet);
      layer.names = placeNames(sheet);
    }),
  ];
  return layer;
}

const pixelOf = (sheet, { lat, lon }) => sheet.pixel(world(lat, lon));

function paintSymbols(context, sheet) {
  const [{ stations, posts }, house, { rem }] = [state.basemap, new Path2D(STATION), sheet];
  Object.assign(context, { strokeStyle: sheet.colour("muted"), fillStyle: sheet.colour("land") });
  for (const [x, y] of posts.map((post) => pixelOf(sheet, post))) context.strokeRect(x - rem / 6, y - rem / 6, rem / 3, rem / 3);
  for (const [x, y] of stations.map((station) => pixelOf(sheet, station))) {
    context.save();
    context.translate(x - rem * 0.55, y - rem * 0.55);
    context.scale(rem / 22, rem / 22);
    context.lineWidth = 2.4;
    context.fill(house);
    context.stroke(house);
    context.restore();
  }
}

function placeNames(sheet) {
  const [{ hospitals, stations }, room, { rem }] = [state.basemap, new Room(), sheet];
  // Standing units are drawn above their site.
  for (const [x, y] of [...hospitals, ...stations].map((site) => pixelOf(sheet, site))) room.take([x - rem / 2, y - 1.6 * rem, rem, 2 * rem]);
  return [[hospitals, "at_hospital"], [stations, "muted"]].flatMap(([sites, colour]) =>
    sites.flatMap((site) => {
      const [[x, y], label] = [pixelOf(sheet, site), labelSprite(sheet, shortened(shortName(site.name), 24), colour, 400)];
      const corners = [[x - label.width / 2, y + 0.6 * rem], [x + 0.7 * rem, y - 0.45 * rem]];
      const box = room.find(...corners.map((corner) => [...corner, label.width, 0.95 * rem]));
      return box ? [{ label, box }] : [];
    }),
  );
}
