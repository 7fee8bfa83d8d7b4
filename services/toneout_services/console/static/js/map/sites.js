// Stations and posts, and the spot for each site's name.

import { state } from "../store.js";
import { STATION } from "../symbols.js";
import { shortName } from "../words.js";
import { toMercator } from "./geometry.js";
import { LabelSpace, shortened } from "./labels.js";
import { MapCanvas } from "./canvas.js";
import { labelSprite } from "./sprites.js";

export const MARGIN = 0.1;

/** A name keeps its spot. It is drawn with the units, and gives way to them and to calls. */
export function siteLayer(map) {
  const layer = { names: [] };
  layer.surfaces = [
    new MapCanvas(map, { name: "sites", zIndex: 420, margin: MARGIN }, (context, surface) => {
      paintSymbols(context, surface);
      layer.names = placeNames(surface);
    }),
  ];
  return layer;
}

const pixelOf = (surface, { lat, lon }) => surface.pixel(toMercator(lat, lon));

function paintSymbols(context, surface) {
  const [{ stations, posts }, house, { rem }] = [state.basemap, new Path2D(STATION), surface];
  Object.assign(context, { strokeStyle: surface.colour("muted"), fillStyle: surface.colour("land") });
  for (const [x, y] of posts.map((post) => pixelOf(surface, post))) context.strokeRect(x - rem / 6, y - rem / 6, rem / 3, rem / 3);
  for (const [x, y] of stations.map((station) => pixelOf(surface, station))) {
    context.save();
    context.translate(x - rem * 0.55, y - rem * 0.55);
    context.scale(rem / 22, rem / 22);
    context.lineWidth = 2.4;
    context.fill(house);
    context.stroke(house);
    context.restore();
  }
}

function placeNames(surface) {
  const [{ hospitals, stations }, space, { rem }] = [state.basemap, new LabelSpace(), surface];
  // Standing units are drawn above their site.
  for (const [x, y] of [...hospitals, ...stations].map((site) => pixelOf(surface, site))) space.take([x - rem / 2, y - 1.6 * rem, rem, 2 * rem]);
  return [[hospitals, "at_hospital"], [stations, "muted"]].flatMap(([sites, colour]) =>
    sites.flatMap((site) => {
      const [[x, y], label] = [pixelOf(surface, site), labelSprite(surface, shortened(shortName(site.name), 24), colour, 400)];
      const corners = [[x - label.width / 2, y + 0.6 * rem], [x + 0.7 * rem, y - 0.45 * rem]];
      const box = space.find(...corners.map((corner) => [...corner, label.width, 0.95 * rem]));
      return box ? [{ label, box }] : [];
    }),
  );
}
