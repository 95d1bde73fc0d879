// All that the page knows, and how it learns more. It holds one frame, never a list of them.

import { ask } from "./api.js";
import { Trails } from "./trails.js";
import { elapsed, stamp } from "./words.js";

const BACKGROUND = "background/";
const WHOLE = 0.95; // of a zone's area
const STALE_AFTER = 2; // s, or three steps

export class Model {
  state = null; // the server's latest answer, less its frame
  frame = null;
  trails = null;
  log = { events: [], ended: [] };
  selected = null; // a track's id
  history = null; // that track's
  lostSince = null; // when the server stopped answering
  #notes = new Map();

  get site() {
    return this.#notes.get("site")?.value;
  }
  get zones() {
    return this.#notes.get("zones")?.value ?? [];
  }
  get health() {
    return this.#notes.get("health")?.value;
  }
  get tracks() {
    return this.frame?.tracks ?? [];
  }
  get track() {
    return this.tracks.find(({ id }) => id === this.selected);
  }

  get backgrounds() {
    return [...this.#notes].filter(([name]) => name.startsWith(BACKGROUND)).map(([, x]) => x.value);
  }

  get isStale() {
    return (
      Boolean(this.state?.live) && this.state.age > Math.max(STALE_AFTER, 3 * this.site.period)
    );
  }

  /** Each sensor with its latest pose and view, its detections, and its node's health. */
  get sensors() {
    const nodes = new Map(this.health?.nodes.map((node) => [node.name, node]));
    const readings = new Map(Object.entries(this.frame?.sensors ?? {}));
    return this.site.sensors.map((sensor) => {
      const node = nodes.get(sensor.name);
      return {
        ...sensor,
        ...readings.get(sensor.name),
        node,
        view: node?.field_of_view ?? sensor.view,
      };
    });
  }

  /** A zone's state, with its `kind` in a word. Only one that is seen all over is "empty". */
  zoneState({ name, ignore }) {
    const state = Object.hasOwn(this.frame?.zones ?? {}, name) ? this.frame.zones[name] : null;
    if (ignore) return { ...state, kind: "ignored" };
    if (!state || this.isStale || this.lostSince) return { kind: "unknown" };
    if (state.tracks.length) return { ...state, kind: "occupied" };
    if (!state.watched) return { ...state, kind: "blind" };
    return { ...state, kind: state.coverage < WHOLE ? "partly blind" : "empty" };
  }

  /** A recording's time counts from its start, unless its own clock begins near zero. */
  timeText(t) {
    if (!this.state.span) return stamp(t);
    const [start] = this.state.span;
    return elapsed(start >= 0 && start < 60 ? t : t - start);
  }

  /** Fetches the next live frame, or a recording's at `t`. Returns whether the run is a new one. */
  async advance(t) {
    const query = { t, seen: this.state?.frames, trails: t != null && this.#isJump(t) };
    let answer = await ask("state", query);
    const isNew = answer.run !== this.state?.run;
    if (isNew || (answer.frame && !answer.trails && this.#isJump(answer.frame.t))) {
      answer = await ask("state", { t: isNew ? null : t, trails: true });
      if (!isNew && answer.run !== this.state.run) return false;
    }
    const { frame, trails, notes, ...state } = answer;
    this.#notes = await fetchNotes(notes, isNew ? new Map() : this.#notes);
    if (isNew) {
      Object.assign(this, {
        frame: null,
        log: { events: [], ended: [] },
        selected: null,
        history: null,
      });
    }
    if (isNew || trails) this.trails = new Trails(this.site);
    for (const each of [...(trails ?? []), ...(frame ? [frame] : [])]) this.trails.add(each);
    Object.assign(this, { state, frame: frame ?? this.frame });
    return isNew;
  }

  /** Fetches the events, the ended tracks and the selected track's history. */
  async recall() {
    if (!this.frame) return;
    const {
      selected,
      state: { run },
      frame: { t },
    } = this;
    const [log, history] = await Promise.all([
      ask("log", { t }),
      selected === null ? null : ask("history", { track: selected, t }),
    ]);
    if (run === this.state.run && selected === this.selected) Object.assign(this, { log, history });
  }

  /** Whether the trails that the page has drawn up itself would miss a part. */
  #isJump(t) {
    if (!this.frame) return true;
    return t < this.frame.t - this.site.period / 2 || t > this.frame.t + 2.5 * this.site.sampling;
  }
}

/** Notes are what seldom changes. Only those with a new id are fetched. */
async function fetchNotes(ids, held) {
  const notes = await Promise.all(
    Object.entries(ids).map(async ([name, id]) => {
      const value = held.get(name)?.id === id ? null : await ask("note", { id });
      return [name, value ? { id, value } : held.get(name)];
    }),
  );
  return new Map(notes.filter(([, note]) => note));
}
