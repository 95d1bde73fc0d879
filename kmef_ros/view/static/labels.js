// Places the map's labels so that none covers another, or a mark.

import { COLOURS, font } from "./palette.js";

const CELL = 48; // pixels; of the grid in which neighbours are looked up
const HEIGHT = 14;
const SIDES = [
  [1, -1],
  [1, 1],
  [-1, -1],
  [-1, 1],
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
];
const LONGEST = 36; // characters

export class Labels {
  placed = []; // in the latest picture, each with its text and its box
  #wanted = [];
  #cells = new Map();
  #sides = new Map(); // where each track's label was, so that it does not hop about

  /** Keeps labels off a mark. */
  avoid([x, y], radius) {
    this.#occupy([x - radius, y - radius, x + radius, y + radius]);
  }

  /** Asks for the first of `texts` that fits, `gap` pixels from `at`. A low `rank` goes first. */
  add({ key, at, gap, texts, colour, rank, weight = 600 }) {
    this.#wanted.push({ key, at, gap, texts: texts.map(shortened), colour, rank, weight });
  }

  /** Draws those that have room, and forgets the requests. */
  draw(pen) {
    const before = this.#sides;
    this.#sides = new Map();
    this.placed = [];
    Object.assign(pen.context, { textBaseline: "middle", textAlign: "left", globalAlpha: 1 });
    Object.assign(pen.context, { strokeStyle: `${COLOURS.ground}b0`, lineWidth: 3 }).setLineDash(
      [],
    );
    let weight = null;
    for (const label of this.#wanted.sort((a, b) => a.rank - b.rank)) {
      if (label.weight !== weight) pen.context.font = font(12, (weight = label.weight));
      const found = pen.camera.sees(label.at) && this.#place(pen, label, before.get(label.key));
      if (!found) continue;
      const [x, y] = [found.box[0] + 2, found.box[1] + HEIGHT / 2 + 0.5];
      this.#occupy(found.box);
      if (typeof label.key === "number") this.#sides.set(label.key, found.side);
      this.placed.push({ key: label.key, ...found });
      pen.context.fillStyle = label.colour;
      pen.context.strokeText(found.text, x, y);
      pen.context.fillText(found.text, x, y);
    }
    this.forget();
  }

  forget() {
    this.#wanted = [];
    this.#cells.clear();
  }

  #place({ context, camera }, { at: [x, y], gap, texts }, usual) {
    for (const text of texts) {
      const width = context.measureText(text).width + 4;
      for (const side of usual ? [usual, ...SIDES] : SIDES) {
        const away = side[0] && side[1] ? 0.75 * gap : gap;
        const left = x + side[0] * (away + width / 2) - width / 2;
        const top = y + side[1] * (away + HEIGHT / 2) - HEIGHT / 2;
        const box = [left, top, left + width, top + HEIGHT];
        if (camera.sees(box) && camera.sees(box.slice(2)) && this.#isFree(box))
          return { text, box, side };
      }
    }
    return null;
  }

  #isFree(box) {
    return !cellsOf(box).some((cell) =>
      this.#cells.get(cell)?.some((other) => overlap(box, other)),
    );
  }

  #occupy(box) {
    for (const cell of cellsOf(box)) {
      if (!this.#cells.has(cell)) this.#cells.set(cell, []);
      this.#cells.get(cell).push(box);
    }
  }
}

const shortened = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);
const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

function cellsOf(box) {
  const [left, top, right, bottom] = box.map((each) => Math.floor(each / CELL));
  const cells = [];
  for (let column = left; column <= right; column++) {
    for (let row = top; row <= bottom; row++) cells.push(column * 4096 + row);
  }
  return cells;
}
