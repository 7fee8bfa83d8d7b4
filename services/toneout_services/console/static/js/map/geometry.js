// From the service's lines and points to the map's.

import { state } from "../store.js";

/** Longitudes run on past 180, so that a region on the antimeridian stays in one piece. */
export function latLng(lat, lon) {
  const west = state.basemap.frame[0][1];
  return [lat, lon - 360 * Math.round((lon - west) / 360)];
}

/** Web Mercator, with the world as a square of side 1. */
export function toMercator(lat, lon) {
  const y = Math.log(Math.tan(Math.PI / 4 + (lat * Math.PI) / 360));
  return [latLng(lat, lon)[1] / 360 + 0.5, 0.5 - y / (2 * Math.PI)];
}

/** A line is sent as steps, in 100,000ths of a degree. */
export function decode(line, convert) {
  const points = [];
  for (let at = 0, lat = 0, lon = 0; at < line.length; at += 2) {
    lat += line[at];
    lon += line[at + 1];
    points.push(convert(lat / 1e5, lon / 1e5));
  }
  return points;
}

/** Lines that are ready to be drawn many times. */
export function strokes(lines) {
  return lines.map((line) => {
    const stroke = { points: new Float64Array(line.length), left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
    decode(line, toMercator).forEach(([x, y], at) => {
      stroke.points[2 * at] = x;
      stroke.points[2 * at + 1] = y;
      stroke.left = Math.min(stroke.left, x);
      stroke.right = Math.max(stroke.right, x);
      stroke.top = Math.min(stroke.top, y);
      stroke.bottom = Math.max(stroke.bottom, y);
    });
    return stroke;
  });
}
