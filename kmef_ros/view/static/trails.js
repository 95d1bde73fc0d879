// Where each track, true target and moving sensor has lately been.

/** Each trail is a list of [x, y, t], with one point for each `sampling` seconds. */
export class Trails {
  tracks = new Map();
  truth = new Map();
  sensors = new Map();

  constructor({ sampling, trail, period }) {
    this.spacing = sampling - period / 2;
    this.seconds = trail;
  }

  add({ t, tracks, truth, sensors }) {
    const followed = tracks.filter(({ status }) => status === "confirmed" || status === "coasting");
    this.#extend(
      this.tracks,
      t,
      followed.map(({ id, at }) => [id, at]),
    );
    this.#extend(this.truth, t, Object.entries(truth));
    this.#extend(
      this.sensors,
      t,
      Object.entries(sensors).map(([name, { pose }]) => [name, pose.at]),
    );
  }

  #extend(trails, t, places) {
    const present = new Map(places);
    for (const key of trails.keys()) if (!present.has(key)) trails.delete(key);
    for (const [key, [x, y]] of present) {
      if (!trails.has(key)) trails.set(key, []);
      const trail = trails.get(key);
      if (!trail.length || t - trail.at(-1)[2] > this.spacing) trail.push([x, y, t]);
      while (trail[0][2] < t - this.seconds) trail.shift();
    }
  }
}
