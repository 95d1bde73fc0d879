// Ties the page together: one loop fetches and draws the frames, and a slower one fills the panels.

import { byId } from "./dom.js";
import { showHistory } from "./history_panel.js";
import { watchKeys } from "./keys.js";
import { Lists } from "./lists.js";
import { MapView } from "./map.js";
import { Model } from "./model.js";
import { showNetwork } from "./network_panel.js";
import { Player } from "./player.js";
import { showStatus } from "./status.js";

const PANELS = 500; // ms between updates of the panels, and between questions while paused
const RETRY = 400; // ms
const GRACE = 1000; // ms of failures, before the connection counts as lost
const PAN = 80; // pixels

export const model = new Model();
export const player = new Player(model);
export const map = new MapView(model, select);
const lists = new Lists(model, select);

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** A hidden tab never gets here, and so asks for nothing. */
const nextRefresh = () => new Promise(requestAnimationFrame);

async function followFrames() {
  let [asked, askedAt, failingSince] = [null, -Infinity, null];
  for (;;) {
    await nextRefresh();
    player.tick();
    if (!model.state?.live && player.t === asked && performance.now() - askedAt < PANELS) continue;
    [asked, askedAt] = [player.t, performance.now()];
    try {
      if (await model.advance(asked)) begin();
      model.lostSince = failingSince = null;
    } catch {
      failingSince ??= askedAt;
      if (performance.now() - failingSince > GRACE) model.lostSince = failingSince;
      await pause(RETRY);
    }
    map.draw();
    player.show();
    showStatus(model);
  }
}

async function fillPanels() {
  for (;;) {
    await nextRefresh();
    await recall();
    await pause(PANELS);
  }
}

async function recall() {
  // The loop of frames reports a lost connection.
  if (!model.lostSince) await model.recall().catch(() => {});
  showPanels();
}

function showPanels() {
  if (!model.site) return;
  showNetwork(model);
  lists.show();
  showHistory(model, select, map.camera.mode === "follow");
}

function begin() {
  player.restart();
  map.camera.refit();
  showPanels();
}

/** With no id, none is selected. A recording goes to the time `t`, if there is one. */
function select(id, t) {
  const [before, hadFocus] = [model.selected, byId("lists").contains(document.activeElement)];
  if (t !== undefined) player.pauseAt(t);
  if (id === before) return lists.open(id === null ? lists.tab : "tracks");
  Object.assign(model, { selected: id, history: null });
  if (id === null && map.camera.mode === "follow") map.camera.mode = "free";
  if (id !== null) lists.open("tracks");
  showPanels();
  if (id !== null) byId("tracks-panel").scrollTop = 0;
  // The control that had the focus is now hidden.
  const row = byId("track-lists").querySelector(`[data-key="${before}"]`);
  if (hadFocus) (id === null ? (row ?? byId("tracks-tab")) : byId("close")).focus();
  map.redraw();
  return recall().then(() => map.redraw());
}

function selectNext(step) {
  const ids = map.shown().map(({ id }) => id);
  if (step < 0) ids.reverse();
  const next = ids.find((id) => model.selected === null || (id - model.selected) * step > 0);
  select(next ?? ids[0] ?? null);
}

function follow() {
  if (model.selected === null) return;
  map.camera.mode = map.camera.mode === "follow" ? "free" : "follow";
  map.redraw();
  showPanels();
}

function find() {
  select(null);
  lists.open("tracks");
  byId("filter").focus();
}

byId("close").onclick = () => select(null);
byId("follow").onclick = follow;
byId("show-keys").onclick = () => byId("keys").showModal();
byId("nodes").addEventListener("toggle", showPanels, true);
watchKeys({
  ArrowLeft: () => map.pan(PAN, 0),
  ArrowRight: () => map.pan(-PAN, 0),
  ArrowUp: () => map.pan(0, PAN),
  ArrowDown: () => map.pan(0, -PAN),
  "+": () => map.zoom(1),
  "=": () => map.zoom(1),
  "-": () => map.zoom(-1),
  f: () => map.fit(),
  j: () => selectNext(1),
  k: () => selectNext(-1),
  c: follow,
  Escape: () => select(null),
  "/": find,
  "?": () => byId("keys").showModal(),
  " ": () => player.toggle(),
  ",": () => player.step(-1),
  ".": () => player.step(1),
  "[": () => player.skip(-10),
  "]": () => player.skip(10),
});
followFrames();
fillPanels();
