// The map: its layers in order, its scale, and what lies under the pointer.

import { Camera } from "./camera.js";
import { byId, cleared, setText } from "./dom.js";
import { drawDetections, drawLinks, drawSensors, drawViews } from "./draw_sensors.js";
import { drawBackground, drawGrid, drawZones } from "./draw_site.js";
import { drawPath, drawTracks, drawTruth } from "./draw_tracks.js";
import { watchGestures } from "./gestures.js";
import { Labels } from "./labels.js";
import { Pen } from "./pen.js";
import { distance } from "./words.js";

const REACH = 20; // pixels from a track, within which a tap selects it
const ZOOM = 1.5;

export class MapView {
  camera = new Camera();
  labels = new Labels();
  #canvas = byId("map");
  #pointer = null;
  #hovered = null;
  #isDue = false;

  constructor(model, select) {
    this.model = model;
    watchGestures(this.#canvas, this.camera, {
      moved: () => this.redraw(),
      tapped: (pixel) => select(this.#trackAt(pixel)),
      hovered: (pixel) => this.#hover(pixel),
    });
    new ResizeObserver(
      ([
        {
          contentRect: { width, height },
        },
      ]) => {
        Object.assign(this.camera, { width, height });
        this.draw();
      },
    ).observe(this.#canvas);
    byId("layers").onchange = () => this.redraw();
    byId("zoom-in").onclick = () => this.zoom(1);
    byId("zoom-out").onclick = () => this.zoom(-1);
    byId("fit").onclick = () => this.fit();
  }

  zoom(steps) {
    this.camera.zoom(ZOOM ** steps);
    this.redraw();
  }

  pan(dx, dy) {
    this.camera.pan(dx, dy);
    this.redraw();
  }

  fit() {
    this.camera.refit();
    this.redraw();
  }

  /** Draws once before the screen's next refresh, however often it is asked to. */
  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.draw();
    });
  }

  draw() {
    const { model, camera, labels } = this;
    if (!model.site) return;
    const on = layers();
    const sensors = model.sensors.filter(({ pose }) => pose);
    const trails = on.trails ? model.trails : {};
    this.#aim(sensors);
    const pen = new Pen(cleared(this.#canvas, camera.width, camera.height), camera);
    drawGrid(pen);
    if (on.views) drawViews(pen, sensors);
    if (on.background) drawBackground(pen, model.backgrounds);
    if (on.zones) drawZones(pen, labels, model);
    if (on.links) drawLinks(pen, sensors, model.site.links);
    if (on.detections) drawDetections(pen, sensors);
    drawSensors(pen, labels, sensors, trails.sensors);
    if (on.truth && model.frame) drawTruth(pen, model.frame.truth, trails.truth);
    if (model.history) drawPath(pen, labels, model.history, model.frame.t, model.track);
    const chosen = { selected: model.selected, hovered: this.#hovered };
    drawTracks(pen, labels, this.shown(), {
      trails: trails.tracks,
      ellipses: on.ellipses,
      ...chosen,
    });
    if (!on.labels) labels.forget();
    labels.draw(pen);
    this.#showScale();
  }

  /** The tracks that the layers let through. */
  shown() {
    const { model } = this;
    const on = layers();
    const isOnly = model.site?.targets === "one";
    return model.tracks.filter(
      ({ id, status }) => (on[status] ?? true) || isOnly || id === model.selected,
    );
  }

  #aim(sensors) {
    const { model, camera } = this;
    if (camera.mode === "follow" && model.track) camera.centre = model.track.at.slice(0, 2);
    if (camera.mode !== "fit") return;
    camera.fit([
      ...sensors.map(({ pose }) => pose.at),
      ...model.zones.flatMap(({ corners }) => corners),
      ...model.tracks
        .filter(({ status }) => status === "confirmed")
        .flatMap(({ ellipses }) => ellipses),
      ...model.state.extent,
    ]);
  }

  #trackAt([x, y]) {
    if (!this.model.site) return null;
    const { camera } = this;
    const labelled = this.labels.placed.find(
      ({ key, box }) =>
        typeof key === "number" && x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3],
    );
    let [found, least] = [labelled?.key ?? null, labelled ? 5 : REACH];
    for (const { id, at } of this.shown()) {
      const away = Math.hypot(camera.x(at[0]) - x, camera.y(at[1]) - y);
      if (away < least) [found, least] = [id, away];
    }
    return found;
  }

  #hover(pixel) {
    const before = this.#hovered;
    this.#pointer = pixel;
    this.#hovered = pixel && this.#trackAt(pixel);
    this.#canvas.classList.toggle("over-track", this.#hovered !== null);
    if (this.#hovered !== before) this.redraw();
    else if (this.model.site) this.#showScale();
  }

  #showScale() {
    const {
      camera,
      model: { site },
    } = this;
    const length = camera.roundLength(130);
    setText(byId("scale-text"), distance(length));
    byId("scale-bar").style.width = `${length * camera.scale}px`;
    const decimals = Math.min(Math.max(Math.ceil(Math.log10(camera.scale)), 0), 4);
    const [x, y] = this.#pointer
      ? camera.world(this.#pointer).map((each) => each.toFixed(decimals))
      : [];
    const frame = `frame ${site.frame}${site.dimensions === 3 ? ", from above" : ""}`;
    setText(byId("pointer"), this.#pointer ? `x ${x} m, y ${y} m in ${frame}` : frame);
  }
}

function layers() {
  const boxes = [...byId("layers").querySelectorAll("input")];
  return Object.fromEntries(boxes.map(({ name, checked }) => [name, checked]));
}
