// The selected track: what it is now, its existence and its sensors over time, and its events.

import { byId, cleared, setFacts, setText } from "./dom.js";
import { showEvents } from "./lists.js";
import { COLOURS, font, trackColour } from "./palette.js";
import { distance, figure, percent, speed, trackName } from "./words.js";

const [LEFT, TOP, PLOT, LANE, AXIS] = [78, 6, 48, 15, 18]; // pixels
const MOST_LANES = 12;

export function showHistory(model, choose, isFollowed) {
  const { selected, track, history } = model;
  byId("history").hidden = selected === null;
  if (selected === null) return;
  const title = byId("history-title");
  title.className = "track";
  title.style.setProperty("--colour", trackColour(selected));
  setText(title, `Track ${trackName(track ?? history ?? { id: selected })}`);
  byId("follow").setAttribute("aria-pressed", isFollowed);
  setFacts(byId("facts"), track ? facts(track, model.site) : absence(model));
  const events = [...(history?.events ?? [])];
  showEvents(byId("life"), model.state.live ? events.reverse() : events, model, choose, true);
  drawChart(byId("chart"), history?.samples ?? [], model);
}

function facts(track, { dimensions }) {
  const { status, existence, at, ellipses, box, sensors } = track;
  const within =
    ellipses.length > 1
      ? `between ${ellipses.length} possible places`
      : `± ${distance(ellipses[0][2])}`;
  const isFed = status === "confirmed" || status === "tentative";
  return [
    ["Status", `${status}, existence ${percent(existence)}`],
    [
      "Position",
      `${at
        .slice(0, dimensions)
        .map((each) => each.toFixed(2))
        .join(", ")} m, ${within}`,
    ],
    ["Speed", speed(track)],
    ["Size", box && `${figure(box[0])} × ${figure(box[1])} m`],
    [isFed ? "Seen by" : "Last seen by", sensors.join(", ")],
  ];
}

function absence(model) {
  const { history, frame } = model;
  if (!history) return [["Status", "nothing is kept of it"]];
  return [
    ["Status", history.first > frame.t ? "not yet begun" : "ended"],
    ["Life", `from ${model.timeText(history.first)} to ${model.timeText(history.last)}`],
  ];
}

function drawChart(canvas, samples, model) {
  const names = feeders(samples);
  const [width, bottom] = [canvas.clientWidth, TOP + PLOT + 6 + LANE * names.length];
  canvas.style.height = `${bottom + AXIS}px`;
  const context = cleared(canvas, width, bottom + AXIS);
  const least = percent(
    samples.length ? Math.min(...samples.map(({ existence }) => existence)) : null,
  );
  canvas.setAttribute(
    "aria-label",
    `Its least existence was ${least}. Fed by: ${names.join(", ") || "not known"}.`,
  );
  if (!samples.length) return;
  const [start, end, colour] = [samples[0].t, samples.at(-1).t, trackColour(model.selected)];
  const x = (t) => LEFT + ((width - LEFT - 1) * (t - start)) / (end - start || 1);
  const y = (existence) => TOP + PLOT * (1 - existence);
  const write = (text, left, middle, textAlign, most) => {
    Object.assign(context, {
      font: font(11),
      fillStyle: COLOURS.muted,
      textBaseline: "middle",
      textAlign,
    });
    context.fillText(text, left, middle, most);
  };
  const bar = (fillStyle, ...box) => Object.assign(context, { fillStyle }).fillRect(...box);

  for (const existence of [0, 1]) {
    write(percent(existence), LEFT - 8, y(existence), "right");
    bar(COLOURS.line, LEFT, y(existence), width, 1);
  }
  context.beginPath();
  for (const { t, existence } of samples) context.lineTo(x(t), y(existence));
  Object.assign(context, {
    strokeStyle: colour,
    lineWidth: 1.5,
    fillStyle: `${colour}26`,
  }).stroke();
  context.lineTo(x(end), y(0));
  context.lineTo(x(start), y(0));
  context.fill();

  names.forEach((name, lane) => {
    const top = TOP + PLOT + 10 + LANE * lane;
    write(name.length > 13 ? `${name.slice(0, 12)}…` : name, LEFT - 8, top + 4, "right", LEFT - 8);
    bar(COLOURS.line, LEFT, top + 3, width, 1);
    samples.forEach(({ t, sensors }, index) => {
      const from = Math.floor(x(samples[Math.max(index - 1, 0)].t));
      if (sensors.includes(name)) bar(COLOURS.accent, from, top, Math.ceil(x(t)) - from + 1, 7);
    });
  });
  write(model.timeText(start), LEFT, bottom + AXIS / 2, "left");
  write(model.timeText(end), width, bottom + AXIS / 2, "right");
  const now = model.frame.t;
  if (!model.state.live && now >= start && now <= end)
    bar(COLOURS.text, Math.round(x(now)), 0, 1, bottom);
}

/** The sensors that fed it most, by name. */
function feeders(samples) {
  const counts = new Map();
  for (const name of samples.flatMap(({ sensors }) => sensors))
    counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts.keys()]
    .sort((a, b) => counts.get(b) - counts.get(a))
    .slice(0, MOST_LANES)
    .sort();
}
