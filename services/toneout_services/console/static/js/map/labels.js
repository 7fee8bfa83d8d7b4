// Keeps labels from lying on each other. The first to ask for a spot has it.

const CELL = 6;

export class LabelSpace {
  taken = new Set();

  *cells([left, top, width, height]) {
    for (let x = Math.round(left / CELL); x < Math.round((left + width) / CELL); x++) {
      for (let y = Math.round(top / CELL); y < Math.round((top + height) / CELL); y++) yield x * 8192 + y;
    }
  }

  take(box) {
    for (const cell of this.cells(box)) this.taken.add(cell);
  }

  isFree(box) {
    for (const cell of this.cells(box)) if (this.taken.has(cell)) return false;
    return true;
  }

  /** Takes the first of these boxes that is free, and returns it. */
  find(...boxes) {
    const box = boxes.find((each) => this.isFree(each));
    if (box) this.take(box);
    return box;
  }
}

/** Text with a rim of the land's colour, so that it can be read over roads. */
export function writeLabel(context, surface, text, [x, y], colour) {
  Object.assign(context, { textBaseline: "top", lineJoin: "round", lineWidth: surface.rem / 4 });
  Object.assign(context, { strokeStyle: surface.colour("land"), fillStyle: surface.colour(colour) });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1).trimEnd()}…` : text);
