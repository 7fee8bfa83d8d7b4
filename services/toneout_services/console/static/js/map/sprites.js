// Each symbol and label is drawn once, and then only copied, which keeps hundreds of units smooth.

import { GLYPHS, shapeOf } from "../symbols.js";
import { writeLabel } from "./labels.js";

const MOST_KEPT = 3000;
const kept = new Map();

function sprite(sheet, key, measure, paint) {
  const name = `${sheet.rem} ${devicePixelRatio} ${sheet.colour("land")} ${key}`;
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
export function symbolSprite(sheet, { type, status, tracker }, size) {
  const isStale = tracker === "stale";
  return sprite(sheet, `${type} ${status} ${isStale} ${size}`, () => [size * 1.25, size * 1.25], (context) => {
    const [shape, land, colour] = [new Path2D(shapeOf(type)), sheet.colour("land"), sheet.colour(status)];
    context.scale(size / 24, size / 24);
    context.translate(3, 3);
    Object.assign(context, { lineJoin: "round", lineWidth: 4, strokeStyle: land, fillStyle: isStale ? land : colour });
    context.stroke(shape);
    context.fill(shape);
    Object.assign(context, { lineWidth: 2.6, strokeStyle: isStale ? colour : sheet.colour("on-fill") });
    context.setLineDash([4, 3]);
    if (isStale) context.stroke(shape);
    context.setLineDash([]);
    context.lineCap = "round";
    context.stroke(new Path2D(GLYPHS[status]));
  });
}

export function labelSprite(sheet, text, colour, weight = 700) {
  const font = `${weight} ${(weight > 400 ? 0.88 : 0.8) * sheet.rem}px ${sheet.family}`;
  const measure = () => [Object.assign(sheet.context, { font }).measureText(text).width + 4, sheet.rem + 2];
  return sprite(sheet, `${font} ${colour} ${text}`, measure, (context) => writeLabel(Object.assign(context, { font }), sheet, text, [2, 2], colour));
}
