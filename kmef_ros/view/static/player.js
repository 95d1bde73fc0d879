// The clock of a recording, and its controls.

import { byId, setText } from "./dom.js";

const LONGEST_TICK = 0.5; // s; a tab that was hidden goes on where it was

export class Player {
  playing = true;
  #position = 0; // s from the start
  #ticked = performance.now();

  constructor(model) {
    this.model = model;
    byId("play").onclick = () => this.toggle();
    byId("back").onclick = () => this.step(-1);
    byId("forth").onclick = () => this.step(1);
    byId("slider").oninput = ({ target }) => this.#move(target.value * model.site.period);
  }

  /** The time of the step to show; null if this is no recording, or none of it is ready. */
  get t() {
    if (!this.#isReady) return null;
    return this.model.state.span[0] + this.#step * this.model.site.period;
  }

  restart() {
    this.#position = 0;
    this.playing = true;
  }

  tick() {
    const before = this.#ticked;
    this.#ticked = performance.now();
    if (!this.#isReady || !this.playing || this.model.lostSince) return;
    const passed = Math.min((this.#ticked - before) / 1000, LONGEST_TICK);
    this.#move(this.#position + passed * byId("speed").value);
    this.playing = !this.#isAtEnd;
  }

  toggle() {
    if (!this.#isReady) return;
    if (this.#isAtEnd) this.restart();
    else this.playing = !this.playing;
    this.show();
  }

  step(count) {
    if (this.#isReady) this.pauseAt(this.t + count * this.model.site.period);
  }

  skip(seconds) {
    if (this.#isReady) this.#move(this.#position + seconds);
  }

  pauseAt(t) {
    if (!this.#isReady) return;
    this.playing = false;
    this.#move(t - this.model.state.span[0]);
  }

  show() {
    byId("controls").hidden = this.model.state?.live ?? true;
    if (!this.#isReady) return;
    const {
      state: {
        span: [start, end],
      },
      site: { period },
    } = this.model;
    const [slider, length, now] = [byId("slider"), end - start, this.#step * period];
    slider.max = Math.round(length / period);
    slider.value = this.#step;
    slider.setAttribute("aria-valuetext", this.model.timeText(this.t));
    slider.style.setProperty("--played", `${(100 * now) / (length || 1)}%`);
    slider.style.setProperty("--ready", `${(100 * this.#ready) / (length || 1)}%`);
    setText(byId("elapsed"), [this.t, end].map((t) => this.model.timeText(t)).join(" / "));
    byId("play").classList.toggle("playing", this.playing);
    byId("play").setAttribute("aria-label", this.playing ? "Pause" : "Play");
  }

  get #isReady() {
    return Boolean(this.model.state?.span) && this.model.state.latest !== null;
  }
  get #ready() {
    return Math.max(this.model.state.latest - this.model.state.span[0], 0);
  }
  get #isAtEnd() {
    return (
      !this.model.state.activity && this.#position >= this.#ready - this.model.site.period / 100
    );
  }
  get #step() {
    return Math.floor(this.#position / this.model.site.period + 0.01);
  }

  #move(position) {
    this.#position = Math.min(Math.max(position, 0), this.#ready);
    this.show();
  }
}
