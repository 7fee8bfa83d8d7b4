// Each symbol and label is drawn once, and then only copied, which keeps hundreds of units smooth.

import { GLYPHS, shapeOf } from "../symbols.js";
import { writeLabel } from "./labels.js";

const MOST_KEPT = 3000;
const kept = new Map();

function sprite(surface, key, measure, paint) {
  const name = `${surface.rem} ${devicePixelRatio} ${surface.colour("land")} ${key}`;
  if (!kept.has(name)) {
    if (kept.size > MOST_KEPT) kept.clear();
    const [width, height] = measure().map(Math.ceil);
    const image = Object.assign(document.createElement("canvas"), { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = image.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    paint(context);
    kept.set(name, { image, width, height });
  }
  return kept.get(name);
}

/** One whose tracker is stale is hollow, with a dashed rim. */
export function symbolSprite(surface, { type, status, tracker }, size) {
  const isStale = tracker === "stale";
  return sprite(surface, `${type} ${status} ${isStale} ${size}`, () => [size * 1.25, size * 1.25], (context) => {
    const [shape, land, colour] = [new Path2D(shapeOf(type)), surface.colour("land"), surface.colour(status)];
    context.scale(size / 24, size / 24);
    context.translate(3, 3);
    Object.assign(context, { lineJoin: "round", lineWidth: 4, strokeStyle: land, fillStyle: isStale ? land : colour });
    context.stroke(shape);
    context.fill(shape);
    Object.assign(context, { lineWidth: 2.6, strokeStyle: isStale ? colour : surface.colour("on-fill") });
    context.setLineDash([4, 3]);
    if (isStale) context.stroke(shape);
    context.setLineDash([]);
    context.lineCap = "round";
    context.stroke(new Path2D(GLYPHS[status]));
  });
}

export function labelSprite(surface, text, colour, weight = 700) {
  const font = `${weight} ${(weight > 400 ? 0.88 : 0.8) * surface.rem}px ${surface.family}`;
  const measure = () => [Object.assign(surface.context, { font }).measureText(text).width + 4, surface.rem + 2];
  return sprite(surface, `${font} ${colour} ${text}`, measure, (context) => writeLabel(Object.assign(context, { font }), surface, text, [2, 2], colour));
}
