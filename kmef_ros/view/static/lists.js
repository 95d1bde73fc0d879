// The lists of tracks, zones and events, and the tabs that choose among them.

import { byId, make, setCells, setRows, setState, setText } from "./dom.js";
import { trackColour } from "./palette.js";
import { capital, classCounts, percent, speed, trackId, trackName } from "./words.js";

const MOST_TRACKS = 250; // rows
const TABS = ["tracks", "zones", "events"];
const STATUSES = ["confirmed", "coasting", "tentative", "lost"];
const ZONE_LEVELS = { empty: "ok", occupied: "warn", blind: "error" };

export class Lists {
  tab = TABS[0];

  /** `choose` takes a track's id, and the time to look at if there is one. */
  constructor(model, choose) {
    Object.assign(this, { model, choose });
    TABS.forEach((name, index) => {
      byId(`${name}-tab`).onclick = () => this.open(name);
      byId(`${name}-tab`).onkeydown = (event) => {
        const step = { ArrowLeft: TABS.length - 1, ArrowRight: 1 }[event.key];
        if (!step) return;
        event.preventDefault();
        this.open(TABS[(index + step) % TABS.length]);
        byId(`${this.tab}-tab`).focus();
      };
    });
    byId("filter").oninput = () => this.show();
    this.open(this.tab);
  }

  open(tab) {
    this.tab = tab;
    for (const name of TABS) {
      byId(`${name}-tab`).setAttribute("aria-selected", name === tab);
      byId(`${name}-tab`).tabIndex = name === tab ? 0 : -1;
      byId(`${name}-panel`).hidden = name !== tab;
    }
    this.show();
  }

  show() {
    const { model } = this;
    byId("track-lists").hidden = model.selected !== null;
    if (!model.site) return;
    if (this.tab === "tracks" && model.selected === null) this.#showTracks();
    if (this.tab === "zones") showZones(model);
    if (this.tab === "events") {
      showEvents(byId("events"), model.log.events, model, this.choose);
      setText(byId("events-note"), model.log.events.length ? "" : "Nothing has happened yet.");
    }
  }

  #showTracks() {
    const { model } = this;
    const words = byId("filter").value.toLowerCase().split(/\s+/);
    const matches = (track) => {
      const text = `${trackName(track)} ${track.status ?? "ended"}`.toLowerCase();
      return words.every((word) => text.includes(word));
    };
    // Confirmed and coasting tracks share a rank, so that a row does not jump from under a finger.
    const rank = ({ status }) => Math.max(STATUSES.indexOf(status), 1);
    const found = model.tracks.filter(matches).sort((a, b) => rank(a) - rank(b));
    setRows(byId("tracks"), found.slice(0, MOST_TRACKS), {
      key: ({ id }) => id,
      create: ({ id }) =>
        trackRow(id, () => this.choose(id), make("span", "soft"), make("span", "soft")),
      update: (row, track) => setCells(row, [trackName(track), track.status, speed(track)]),
    });
    const more =
      found.length > MOST_TRACKS
        ? `Type above to find the other ${found.length - MOST_TRACKS}.`
        : "";
    const none = model.tracks.length ? "No present track matches." : "There is no track now.";
    setText(byId("tracks-note"), found.length ? more : none);

    const present = new Set(model.tracks.map(({ id }) => id));
    const ended = model.log.ended.filter((track) => matches(track) && !present.has(track.id));
    byId("ended-title").hidden = !ended.length;
    setRows(byId("ended"), ended, {
      key: ({ id }) => id,
      create: ({ id }) => trackRow(id, () => this.choose(id), make("time"), make("span", "wide")),
      update: (row, track) =>
        setCells(row, [trackName(track), model.timeText(track.last), capital(track.cause ?? "")]),
    });
  }
}

/** In one track's history, `own` leaves its id out. */
export function showEvents(parent, events, model, choose, own = false) {
  setRows(parent, events, {
    key: ({ t, track, kind, zone }) => JSON.stringify([t, track, kind, zone]),
    create: ({ track, t }) =>
      trackRow(track, () => choose(track, t), make("time"), make("span", "wide")),
    update(row, { t, kind, track, zone, cause }) {
      const what = [own ? capital(kind) : `${trackId(track)} ${kind}`, zone]
        .filter(Boolean)
        .join(" ");
      setCells(row, [what, model.timeText(t), capital(cause)]);
      row.classList.toggle(
        "future",
        !model.state.live && t > model.frame.t + model.site.period / 2,
      );
    },
  });
}

function trackRow(id, onclick, ...cells) {
  const row = Object.assign(make("button", "", make("span", "track"), ...cells), { onclick });
  row.style.setProperty("--colour", trackColour(id));
  return row;
}

function showZones(model) {
  setRows(byId("zones"), model.zones, {
    key: ({ name }) => name,
    create: ({ name }) =>
      make("div", "", make("b", "", name), make("span", "pill"), make("span", "wide")),
    update(row, zone) {
      const state = model.zoneState(zone);
      setState(row.children[1], ZONE_LEVELS[state.kind] ?? "idle", capital(state.kind));
      setText(row.children[2], zoneText(state));
    },
  });
  const note = model.zones.length
    ? "This is no certified safety function."
    : "The network file has no zones.";
  setText(byId("zones-note"), note);
}

function zoneText({ kind, tracks, counts, occupancy, watched, coverage, sensors }) {
  if (kind === "ignored") return "No track starts here.";
  if (kind === "unknown") return "No node has reported it lately.";
  return [
    tracks.length && `Inside: ${classCounts(counts)} (${tracks.join(", ")}).`,
    (watched || tracks.length) && `The chance that it is occupied is ${percent(occupancy)}.`,
    watched
      ? `Sensors see ${percent(coverage)} of it: ${sensors.join(", ")}.`
      : "No live sensor sees it, so a target may be there.",
  ]
    .filter(Boolean)
    .join(" ");
}
