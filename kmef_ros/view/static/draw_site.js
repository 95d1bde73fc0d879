// Draws what the tracks move through: the grid, the background and the zones.

import { COLOURS } from "./palette.js";
import { classCounts, percent } from "./words.js";

const ZONES = {
  empty: [COLOURS.ok, { stroke: 0.8, width: 1.2 }],
  occupied: [COLOURS.warn, { fill: 0.13, stroke: 0.9, width: 2.2 }],
  "partly blind": [COLOURS.text, { stroke: 0.7, width: 1.2, dash: [7, 5] }],
  blind: [COLOURS.error, { stroke: 0.9, width: 1.5, dash: [7, 5] }],
  unknown: [COLOURS.muted, { stroke: 0.8, dash: [7, 5] }],
  ignored: [COLOURS.muted, { fill: 0.08, stroke: 0.5, dash: [2, 3] }],
};

export function drawGrid({ context, camera }) {
  const step = camera.roundLength(130);
  const [[left, top], pitch] = [camera.world([0, 0]), step * camera.scale];
  Object.assign(context, { fillStyle: COLOURS.grid, globalAlpha: 1 });
  for (let x = camera.x(Math.ceil(left / step) * step); x < camera.width; x += pitch) {
    context.fillRect(Math.round(x), 0, 1, camera.height);
  }
  for (let y = camera.y(Math.floor(top / step) * step); y < camera.height; y += pitch) {
    context.fillRect(0, Math.round(y), camera.width, 1);
  }
}

export function drawBackground({ context, camera }, clouds) {
  Object.assign(context, { fillStyle: COLOURS.background, globalAlpha: 0.8 });
  for (const cloud of clouds) {
    for (const [x, y] of cloud) context.fillRect(camera.x(x) - 1, camera.y(y) - 1, 2, 2);
  }
}

export function drawZones(pen, labels, model) {
  for (const zone of model.zones.filter(({ corners }) => corners.length)) {
    const state = model.zoneState(zone);
    const [colour, style] = ZONES[state.kind];
    if (state.watched === false && !zone.ignore) {
      pen.line(zone.corners, true).paint(colour, { fill: 0.35, pattern: hatching(pen.context) });
    }
    pen.line(zone.corners, true).paint(colour, style);
    const corner = zone.corners.reduce((a, b) => (b[1] - b[0] > a[1] - a[0] ? b : a));
    const texts = [`${zone.name}: ${summary(state)}`, zone.name];
    const rank = zone.ignore ? 4 : 1;
    labels.add({
      key: `zone ${zone.name}`,
      at: pen.camera.screen(corner),
      gap: 4,
      texts,
      colour,
      rank,
    });
  }
}

function summary({ kind, counts, coverage }) {
  if (kind === "occupied") return classCounts(counts);
  return kind === "partly blind" ? `empty in the ${percent(coverage)} seen` : kind;
}

let stripes = null;

function hatching(context) {
  if (!stripes) {
    const tile = Object.assign(document.createElement("canvas"), {
      width: 9,
      height: 9,
    }).getContext("2d");
    tile.fillStyle = COLOURS.error;
    for (let x = 0; x < 9; x++) tile.fillRect(x, 8 - x, 1, 1);
    stripes = context.createPattern(tile.canvas, "repeat");
  }
  return stripes;
}
