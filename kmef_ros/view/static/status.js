// The header, and the banner that says when the picture cannot be trusted.

import { byId, setState, setText } from "./dom.js";
import { counted, percent, stamp } from "./words.js";

export function showStatus(model) {
  const [level, mode, banner = ""] = condition(model);
  setState(byId("mode"), level, mode);
  setState(byId("banner"), level, banner);
  byId("banner").hidden = !banner;
  document.body.classList.toggle("stale", model.isStale);
  document.body.classList.toggle("disconnected", Boolean(model.lostSince));
  if (!model.site) return;
  document.title = `${model.site.title} – kmef view`;
  setText(byId("title"), model.site.title);
  setText(byId("clock"), model.frame ? stamp(model.frame.t) : "");
  setText(byId("census"), model.frame ? census(model) : "");
}

/** A level, a word or two, and perhaps a sentence. */
function condition({ state, frame, lostSince, isStale }) {
  if (lostSince) {
    return [
      "error",
      "Disconnected",
      "The connection to kmef is lost, so this picture is old. The page keeps trying.",
    ];
  }
  if (!state) return ["idle", "Connecting"];
  if (!state.live) {
    if (!frame) return ["info", "Recording", `${state.activity || "Loading"}…`];
    if (!state.activity) return ["info", "Recording"];
    const [start, end] = state.span;
    return [
      "info",
      `Recording, ${percent(Math.max(state.latest - start, 0) / (end - start || 1))} tracked`,
    ];
  }
  if (!frame) return ["warn", "Waiting", state.activity];
  if (!isStale) return ["ok", "Live"];
  const age = state.age < 120 ? `${Math.round(state.age)} s` : `${Math.round(state.age / 60)} min`;
  return [
    "warn",
    "Stale",
    `No node has sent tracks for ${age}, so this picture is old. Check that the nodes run.`,
  ];
}

function census({ tracks, frame }) {
  const count = (status) => tracks.filter((track) => track.status === status).length;
  const others = ["coasting", "tentative", "lost"]
    .filter(count)
    .map((status) => `${count(status)} ${status}`);
  const counts = [counted(count("confirmed"), "confirmed track"), ...others].join(", ");
  return frame.node ? `${counts} · from node ${frame.node}` : counts;
}
