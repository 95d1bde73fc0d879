// Paths on the map's canvas. A place is in metres, and a pixel is on the screen.

export class Pen {
  constructor(context, camera) {
    Object.assign(this, { context, camera });
    context.lineJoin = "round";
    context.beginPath();
  }

  line(places, closed = false) {
    const { context, camera } = this;
    places.forEach(([x, y], index) => {
      if (index) context.lineTo(camera.x(x), camera.y(y));
      else context.moveTo(camera.x(x), camera.y(y));
    });
    if (closed) context.closePath();
    return this;
  }

  /** A sign of a fixed size: each of `strokes` is a list of offsets from the pixel, in `size`s. */
  sign([x, y], size, strokes) {
    for (const stroke of strokes) {
      stroke.forEach(([dx, dy], index) => {
        if (index) this.context.lineTo(x + size * dx, y + size * dy);
        else this.context.moveTo(x + size * dx, y + size * dy);
      });
    }
    return this;
  }

  /** Its centre and its half-axes are in pixels. The angle is anticlockwise. */
  ellipse([x, y], long, short = long, angle = 0) {
    this.context.moveTo(x + long * Math.cos(angle), y - long * Math.sin(angle));
    this.context.ellipse(x, y, long, short, -angle, 0, 2 * Math.PI);
    return this;
  }

  /** Fills and strokes the path so far, each if it has an opacity, and begins a new one. */
  paint(colour, { fill = 0, stroke = 0, width = 1, dash = [], pattern = colour }) {
    const { context } = this;
    if (fill) {
      context.fillStyle = pattern;
      context.globalAlpha = fill;
      context.fill();
    }
    if (stroke) {
      context.strokeStyle = colour;
      context.globalAlpha = stroke;
      context.lineWidth = width;
      context.setLineDash(dash);
      context.stroke();
    }
    context.beginPath();
  }
}

export const PLUS = [
  [
    [-1, 0],
    [1, 0],
  ],
  [
    [0, -1],
    [0, 1],
  ],
];
export const CROSS = [
  [
    [-1, -1],
    [1, 1],
  ],
  [
    [-1, 1],
    [1, -1],
  ],
];
export const DIAMOND = [
  [
    [0, -1],
    [1, 0],
    [0, 1],
    [-1, 0],
    [0, -1],
  ],
];
export const SQUARE = [
  [
    [-1, -1],
    [1, -1],
    [1, 1],
    [-1, 1],
    [-1, -1],
  ],
];

/** The place `ahead` along an angle from another, and `aside` to the left of that. */
export function offset([x, y], angle, ahead, aside = 0) {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return [x + ahead * cos - aside * sin, y + ahead * sin + aside * cos];
}
