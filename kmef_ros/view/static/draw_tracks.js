// Draws the tracks and the truth. A track's colour tells its id, and its sign tells its status.

import { COLOURS, trackColour } from "./palette.js";
import { CROSS, DIAMOND, offset } from "./pen.js";
import { percent, trackId, trackName } from "./words.js";

const CROWD = 40; // tracks on the screen, from which trails are short and labels give only the id
const SHORT_TRAIL = 10; // points
const LARGEST = 1e5; // pixels; an ellipse beyond this lies far off the screen
const FADING = [0.2, 0.45, 0.8]; // the opacity of each part of a trail

export function drawTruth(pen, truth, trails) {
  for (const [name, at] of Object.entries(truth)) {
    pen.line([...(trails?.get(name) ?? []), at]).paint(COLOURS.text, { stroke: 0.4, dash: [3, 4] });
    pen.sign(pen.camera.screen(at), 8, DIAMOND).paint(COLOURS.text, { stroke: 0.75 });
  }
}

/** The whole path of the selected track up to `t`, also if it has ended. */
export function drawPath(pen, labels, history, t, track) {
  const path = history.samples.filter((sample) => sample.t <= t).map(({ at }) => at);
  const colour = trackColour(history.id);
  if (!path.length) return;
  pen.line(track ? [...path, track.at] : path).paint(colour, { stroke: 0.7, width: 2 });
  pen.ellipse(pen.camera.screen(path[0]), 3).paint(colour, { stroke: 0.9, width: 1.5 });
  if (track) return;
  const at = pen.camera.screen(path.at(-1));
  pen.sign(at, 5, CROSS).paint(colour, { stroke: 1, width: 2 });
  labels.add({
    key: "ended",
    at,
    gap: 10,
    texts: [`${trackName(history)}: ended`],
    colour,
    rank: 0,
  });
}

export function drawTracks(pen, labels, tracks, { trails, ellipses, selected, hovered }) {
  const { camera } = pen;
  const isCrowd = tracks.filter(({ at }) => camera.sees(camera.screen(at))).length > CROWD;
  for (const track of tracks) {
    const trail = trails?.get(track.id);
    if (trail)
      drawTrail(
        pen,
        [...trail.slice(isCrowd ? -SHORT_TRAIL : 0), track.at],
        trackColour(track.id),
        isCrowd,
      );
    if (ellipses && (track.status !== "tentative" || !isCrowd || track.id === selected))
      drawEllipses(pen, track);
  }
  for (const track of tracks) {
    const at = camera.screen(track.at);
    if (track.ellipses.length > 1 && track.status !== "tentative")
      drawRivals(pen, labels, track, isCrowd);
    if (!camera.sees(at, 200)) continue;
    const [isChosen, radius] = [track.id === selected || track.id === hovered, isCrowd ? 3.2 : 4.5];
    const colour = colourOf(track);
    drawBody(pen, track, at, radius);
    if (isChosen)
      pen
        .ellipse(at, 12)
        .paint(COLOURS.text, { stroke: track.id === selected ? 0.9 : 0.4, width: 1.5 });
    if (track.status === "tentative" && !isChosen) continue;
    const [id, name] = [trackId(track.id), trackName(track)];
    const full = track.status === "confirmed" ? name : `${name}: ${track.status}`;
    const size = Math.min(((track.box?.[0] ?? 0) * camera.scale) / 2, 24);
    labels.avoid(at, radius + 0.5);
    labels.add({
      key: track.id,
      at,
      gap: isChosen ? 15 : Math.max(radius, size) + 4,
      texts: isCrowd && !isChosen ? [id] : [full, id],
      colour,
      rank: isChosen ? 0 : track.status === "confirmed" ? 2 : 3,
    });
  }
}

const colourOf = ({ id, status }) => (status === "tentative" ? COLOURS.muted : trackColour(id));

function drawTrail(pen, places, colour, isCrowd) {
  const cut = (part) => Math.floor(((places.length - 1) * part) / FADING.length);
  FADING.forEach((stroke, part) => {
    pen
      .line(places.slice(cut(part), cut(part + 1) + 1))
      .paint(colour, { stroke, width: isCrowd ? 1 : 2 });
  });
}

/** One for each place where the target may be. */
function drawEllipses(pen, track) {
  const { scale } = pen.camera;
  const isFed = track.status === "confirmed";
  for (const [x, y, long, short, angle, probability] of track.ellipses) {
    const at = pen.camera.screen([x, y]);
    const isHidden = long * scale < 4 && track.ellipses.length === 1;
    if (isHidden || long * scale > LARGEST || !pen.camera.sees(at, long * scale)) continue;
    pen.ellipse(at, Math.max(long * scale, 2), Math.max(short * scale, 1), angle);
    pen.paint(colourOf(track), {
      fill: (isFed ? 0.16 : 0.05) * probability,
      stroke: 0.6,
      dash: isFed ? [] : [4, 3],
    });
  }
}

/** A track that may be in several places lies between them, where the target is not. */
function drawRivals(pen, labels, track, isCrowd) {
  const colour = colourOf(track);
  track.ellipses.forEach(([x, y, , , , probability], index) => {
    const at = pen.camera.screen([x, y]);
    pen.line([track.at, [x, y]]).paint(colour, { stroke: 0.5, dash: [1, 4] });
    pen.ellipse(at, 2.5).paint(colour, { fill: 1 });
    const texts = isCrowd ? [] : [`${trackId(track.id)}: ${percent(probability)}`];
    labels.add({
      key: `place ${index} of ${track.id}`,
      at,
      gap: 12,
      texts,
      colour,
      rank: 3,
      weight: 400,
    });
  });
}

function drawBody(pen, track, at, radius) {
  const [colour, [vx, vy], { scale }] = [colourOf(track), track.velocity, pen.camera];
  if (track.status === "tentative") return pen.ellipse(at, 2.5).paint(colour, { stroke: 0.9 });
  if (track.status === "lost")
    return pen.sign(at, radius, CROSS).paint(colour, { stroke: 0.8, width: 1.5 });
  const course = Math.atan2(vy, vx);
  if (track.box && track.ellipses.length === 1) {
    const [length, width, heading] = track.box;
    const corners = [
      [1, 1],
      [1, -1],
      [-1, -1],
      [-1, 1],
    ].map(([ahead, aside]) =>
      offset(track.at, heading ?? course, (ahead * length) / 2, (aside * width) / 2),
    );
    pen.line(corners, true).paint(colour, { fill: 0.12, stroke: 0.9, width: 1.5 });
  }
  const ahead = Math.min(Math.hypot(vx, vy), 60 / scale); // a second's travel
  if (ahead * scale > 2 * radius) {
    const tip = offset(track.at, course, ahead);
    const [left, right] = [1, -1].map((side) =>
      offset(tip, course, -5 / scale, (3 * side) / scale),
    );
    pen.line([track.at, tip]).line([left, tip, right]).paint(colour, { stroke: 0.9, width: 1.5 });
  }
  if (track.status === "confirmed" && track.ellipses.length === 1)
    return pen.ellipse(at, radius).paint(colour, { fill: 1 });
  return pen
    .ellipse(at, radius)
    .paint(colour, { fill: 1, pattern: COLOURS.ground, stroke: 1, width: 1.5 });
}
