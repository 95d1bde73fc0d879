// Numbers, times and names as people read them.

const UNKNOWN = "–";
const YEAR_2001 = 1e9; // A later stamp is taken for a date.
const ANGLES = new Set(["bearing", "elevation"]);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const figure = (value, digits = 2) =>
  String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));

const orUnknown = (write) => (value) => (value == null ? UNKNOWN : write(value));

export const percent = orUnknown((share) => `${Math.round(100 * share)} %`);
export const rate = orUnknown((hertz) => `${figure(hertz)} Hz`);
export const ratio = orUnknown((value) => `${value.toFixed(1)} ×`);
export const bytes = orUnknown((count) => {
  if (count < 995) return `${Math.round(count)} B`;
  return count < 995e3 ? `${figure(count / 1e3)} kB` : `${figure(count / 1e6)} MB`;
});
export const duration = orUnknown((seconds) =>
  Math.abs(seconds) < 0.9995 ? `${Math.round(seconds * 1e3)} ms` : `${figure(seconds)} s`,
);

export function distance(metres) {
  if (metres >= 1000) return `${figure(metres / 1000)} km`;
  if (metres < 0.01) return `${figure(metres * 1000)} mm`;
  return metres < 0.1 ? `${figure(metres * 100)} cm` : `${figure(metres)} m`;
}

export const speed = (track) => `${Math.hypot(...track.velocity).toFixed(1)} m/s`;

export function noise(quantity, std) {
  if (std == null) return UNKNOWN;
  if (ANGLES.has(quantity)) return `${figure((std * 180) / Math.PI)}°`;
  if (quantity === "range_rate") return `${figure(std)} m/s`;
  return quantity.startsWith("range") ? distance(std) : figure(std);
}

/** Such as 1:05.3, or 1:01:05.3 from an hour on. */
export function elapsed(seconds, decimals = 1) {
  const rounded = Number(Math.max(seconds, 0).toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

/** The time of day, or the seconds of a clock that began near zero. */
export function stamp(t) {
  if (t < YEAR_2001) return `t = ${t.toFixed(1)} s`;
  const date = new Date(Math.round(t * 10) * 100);
  return `${date.toTimeString().slice(0, 8)}.${Math.floor(date.getMilliseconds() / 100)}`;
}

/** The one target of `targets: one` is reported before it has an id. */
export const trackId = (id) => (id ? String(id) : "new");

export const trackName = (track) =>
  [trackId(track.id), track.class, track.label && `“${track.label}”`].filter(Boolean).join(" ");

export const classCounts = (counts) =>
  counts.map(([name, count]) => (name ? `${count} × ${name}` : counted(count, "track"))).join(", ");
