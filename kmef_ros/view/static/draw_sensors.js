// Draws the sensors, their views, their links and their detections.

import { COLOURS, levelColour } from "./palette.js";
import { CROSS, PLUS, SQUARE, offset } from "./pen.js";

const LINKS = {
  up: [COLOURS.link, { stroke: 0.55 }],
  "one way": [COLOURS.warn, { stroke: 0.9, width: 1.5, dash: [10, 4] }],
  down: [COLOURS.error, { stroke: 0.9, width: 1.5, dash: [3, 5] }],
  unknown: [COLOURS.muted, { stroke: 0.3, dash: [1, 4] }],
};
const MOST_SHADED = 12; // views; more are only outlined
const isOut = ({ node }) => node?.state === "silent" || node?.state === "retired";

export function drawViews(pen, sensors) {
  const seeing = sensors.filter(({ view }) => view);
  for (const sensor of seeing) {
    const {
      pose,
      view: [[near, far], [start, end]],
    } = sensor;
    const outer = arc(pose, Math.min(far, pen.camera.reachFrom(pose.at)), start, end);
    const inner = near ? arc(pose, near, end, start) : [pose.at];
    if (end - start < 2 * Math.PI - 1e-6) pen.line([...inner, ...outer], true);
    else pen.line(outer, true).line(inner, true);
    const fill = seeing.length > MOST_SHADED ? 0 : Math.min(0.1 / seeing.length, 0.04);
    if (isOut(sensor)) pen.paint(COLOURS.muted, { stroke: 0.2, dash: [2, 6] });
    else pen.paint(COLOURS.accent, { fill, stroke: 0.22 });
  }
}

export function drawLinks(pen, sensors, links) {
  const named = new Map(sensors.map((sensor) => [sensor.name, sensor]));
  for (const [a, b] of links.map((pair) => pair.map((name) => named.get(name)))) {
    const style = a && b && LINKS[linkState(a, b)];
    if (style) pen.line([a.pose.at, b.pose.at]).paint(...style);
  }
}

/** The worse of what its two ends say. */
export function linkState(a, b) {
  const said = [
    [a, b],
    [b, a],
  ].flatMap(([{ node }, other]) => [
    { silent: "down", retired: "retired" }[node?.state],
    node?.links.find(({ neighbour }) => neighbour === other.name)?.state,
  ]);
  return ["retired", "one way", "down", "up"].find((state) => said.includes(state)) ?? "unknown";
}

export function drawDetections(pen, sensors) {
  const { camera } = pen;
  const places = new Map(sensors.map(({ name, pose }) => [name, pose.at]));
  const lines = sensors.flatMap(({ rays = [], rings = [], branches = [] }) => [
    ...rays,
    ...rings,
    ...branches,
  ]);
  // The more lines there are, the fainter is each.
  const faint = { stroke: Math.max(0.06, Math.min(0.3, 0.55 / Math.sqrt(lines.length))) };
  for (const {
    pose: { at },
    view,
    points = [],
    rays = [],
    rings = [],
    branches = [],
  } of sensors) {
    const reach = Math.min(view?.[0][1] ?? Infinity, camera.reachFrom(at));
    for (const angle of rays)
      pen.line([at, offset(at, angle, reach)]).paint(COLOURS.detection, faint);
    for (const radius of rings.filter((each) => each < camera.reachFrom(at))) {
      pen.ellipse(camera.screen(at), radius * camera.scale).paint(COLOURS.detection, faint);
    }
    for (const [reference, difference] of branches.filter(([name]) => places.has(name))) {
      pen
        .line(hyperbola(at, places.get(reference), difference, reach))
        .paint(COLOURS.detection, faint);
    }
    for (const point of points)
      pen.sign(camera.screen(point), 3.5, PLUS).paint(COLOURS.detection, { stroke: 0.75 });
  }
}

export function drawSensors(pen, labels, sensors, trails) {
  for (const sensor of sensors) {
    const { name, node, pose } = sensor;
    const [at, colour] = [pen.camera.screen(pose.at), levelColour(node?.state, COLOURS.accent)];
    pen
      .line([...(trails?.get(name) ?? []), pose.at])
      .paint(colour, { stroke: 0.5, width: 1.5, dash: [1, 4] });
    if (!pen.camera.sees(at, 20)) continue;
    if (sensor.reads.includes("bearing")) {
      const angle = Math.atan2(pose.axes[0][1], pose.axes[0][0]);
      pen
        .line([pose.at, offset(pose.at, angle, 14 / pen.camera.scale)])
        .paint(colour, { stroke: 1, width: 2 });
    }
    pen.sign(at, 6, SQUARE).paint(COLOURS.ground, { fill: 1 });
    pen.sign(at, 6, SQUARE).paint(colour, { fill: 0.2, stroke: 1, width: 1.5 });
    if (isOut(sensor)) pen.sign(at, 3, CROSS).paint(colour, { stroke: 1, width: 1.5 });
    else pen.ellipse(at, 2.2).paint(colour, { fill: 1 });
    const state = { warn: "warning", ok: "" }[node?.state] ?? node?.state;
    const texts = state ? [`${name}: ${state}`, name] : [name];
    labels.avoid(at, 7);
    labels.add({ key: `sensor ${name}`, at, gap: 12, texts, colour, rank: 1, weight: 400 });
  }
}

function arc({ at, axes: [ahead, left] }, radius, start, end) {
  const count = Math.ceil(Math.abs(end - start) / 0.04) || 1;
  return Array.from({ length: count + 1 }, (_, index) => {
    const [x, y] = offset([0, 0], start + ((end - start) * index) / count, radius);
    return [at[0] + x * ahead[0] + y * left[0], at[1] + x * ahead[1] + y * left[1]];
  });
}

/** The places that are `difference` further from `own` than from `reference`. */
export function hyperbola(own, reference, difference, reach) {
  const [dx, dy] = [reference[0] - own[0], reference[1] - own[1]];
  const across = Math.sqrt((dx * dx + dy * dy - difference * difference) / 4);
  if (!(across > 0)) return [];
  const [angle, end] = [Math.atan2(dy, dx), Math.asinh(reach / across)];
  return Array.from({ length: 81 }, (_, index) => {
    const u = end * (index / 40 - 1);
    return offset(
      [own[0] + dx / 2, own[1] + dy / 2],
      angle,
      (difference / 2) * Math.cosh(u),
      across * Math.sinh(u),
    );
  });
}
