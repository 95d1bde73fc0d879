// Which part of the world the map shows. The world's y points up, and the screen's down.

const SCALES = [1e-6, 1e5]; // pixels in a metre
const MARGIN = 68; // pixels round what is fitted

export class Camera {
  width = 1;
  height = 1;
  centre = [0, 0];
  scale = 10;
  mode = "fit"; // or "free" once the user has moved it, or "follow"
  #bounds = null;

  x(x) {
    return this.width / 2 + (x - this.centre[0]) * this.scale;
  }
  y(y) {
    return this.height / 2 - (y - this.centre[1]) * this.scale;
  }
  screen([x, y]) {
    return [this.x(x), this.y(y)];
  }

  world([x, y]) {
    return [
      this.centre[0] + (x - this.width / 2) / this.scale,
      this.centre[1] - (y - this.height / 2) / this.scale,
    ];
  }

  sees([x, y], margin = 0) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  /** Metres from a place to beyond the furthest corner of the screen. */
  reachFrom([x, y]) {
    return (
      Math.hypot(x - this.centre[0], y - this.centre[1]) +
      Math.hypot(this.width, this.height) / this.scale
    );
  }

  /** A round number of metres, the most that fit in so many pixels. */
  roundLength(pixels) {
    const most = pixels / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    return decade * ([5, 2].find((each) => each * decade <= most) ?? 1);
  }

  pan(dx, dy) {
    this.mode = "free";
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
  }

  /** The place under the pixel `about` stays there, unless a track is followed. */
  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const held = this.world(about);
    this.scale = clamped(this.scale * factor);
    if (this.mode === "follow") return;
    const [x, y] = this.screen(held);
    this.pan(about[0] - x, about[1] - y);
  }

  refit() {
    this.mode = "fit";
    this.#bounds = null;
  }

  /** Shows these places and all since `refit`. It only widens, so that the map stays calm. */
  fit(places) {
    if (!places.length && !this.#bounds) return;
    const box = (this.#bounds ??= [0, 1].map((axis) => [places[0][axis], places[0][axis]]));
    for (const place of places) {
      box.forEach((span, axis) => {
        span[0] = Math.min(span[0], place[axis]);
        span[1] = Math.max(span[1], place[axis]);
      });
    }
    const [wide, high] = box.map(([low, top]) => top - low);
    const least = Math.max(wide, high) < 1e-3 ? 10 : 1;
    const room = (size) => Math.max(size - 2 * MARGIN, size / 2);
    this.centre = box.map(([low, top]) => (low + top) / 2);
    this.scale = clamped(
      Math.min(room(this.width) / Math.max(wide, least), room(this.height) / Math.max(high, least)),
    );
  }
}

const clamped = (scale) => Math.min(Math.max(scale, SCALES[0]), SCALES[1]);
