// A canvas that lies on the map. A drag only slides it, and it is drawn again when the map rests.

const styleOf = () => getComputedStyle(document.documentElement);

export class MapCanvas {
  /** `margin` is how far it reaches past each edge, as a share of the map's size. */
  constructor(map, { zIndex, margin, name }, paint) {
    Object.assign(this, { map, margin, paint, canvas: document.createElement("canvas") });
    this.context = this.canvas.getContext("2d");
    const pane = map.createPane(name);
    pane.style.zIndex = zIndex;
    pane.append(this.canvas);
    map.on("moveend", () => this.fit());
  }

  fit() {
    const { map, canvas } = this;
    const spare = map.getSize().multiplyBy(this.margin).round();
    const corner = map.containerPointToLayerPoint(spare.multiplyBy(-1)).round();
    const { x: width, y: height } = map.getSize().add(spare.multiplyBy(2));
    const style = styleOf();
    Object.assign(this, { width, height, corner, scale: 256 * 2 ** map.getZoom(), origin: map.getPixelOrigin().add(corner) });
    Object.assign(this, { rem: parseFloat(style.fontSize), family: getComputedStyle(document.body).fontFamily, colours: new Map() });
    L.DomUtil.setPosition(canvas, corner);
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    this.draw();
  }

  draw() {
    const { context } = this;
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, this.width, this.height);
    context.save();
    this.paint(context, this);
    context.restore();
  }

  colour(name) {
    if (!this.colours.has(name)) this.colours.set(name, styleOf().getPropertyValue(`--${name}`));
    return this.colours.get(name);
  }

  /** From world coordinates. */
  pixel([x, y]) {
    return [x * this.scale - this.origin.x, y * this.scale - this.origin.y];
  }

  /** Strokes those that are in view, with no more points than there are pixels to show. */
  stroke(strokes, colour, width, dashes = []) {
    const { context, scale, origin } = this;
    const [west, north] = [origin.x / scale, origin.y / scale];
    const [east, south] = [west + this.width / scale, north + this.height / scale];
    Object.assign(context, { strokeStyle: this.colour(colour), lineWidth: width, lineJoin: "bevel" });
    context.setLineDash(dashes);
    context.beginPath();
    let count = 0;
    for (const { points, left, right, top, bottom } of strokes) {
      if (right < west || left > east || bottom < north || top > south) continue;
      let [lastX, lastY] = [points[0] * scale - origin.x, points[1] * scale - origin.y];
      context.moveTo(lastX, lastY);
      for (let at = 2; at < points.length; at += 2) {
        const x = points[at] * scale - origin.x;
        const y = points[at + 1] * scale - origin.y;
        if (at + 2 < points.length && Math.abs(x - lastX) + Math.abs(y - lastY) < 2) continue;
        context.lineTo((lastX = x), (lastY = y));
      }
      // With no GPU, many short paths are far quicker than one long one.
      if (++count % 32 === 0) {
        context.stroke();
        context.beginPath();
      }
    }
    context.stroke();
  }
}
