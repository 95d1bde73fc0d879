// The colours and the font of the canvases. Those with a name in style.css are read from there.

const style = getComputedStyle(document.documentElement);
const named = ["ground", "line", "text", "muted", "accent", "ok", "warn", "error"].map((name) => [
  name,
  style.getPropertyValue(`--${name}`).trim(),
]);

export const COLOURS = {
  ...Object.fromEntries(named),
  grid: "#151d29",
  link: "#4f9f7d",
  background: "#8796ab",
  detection: "#a9d3ff",
};

// Ids that follow each other get hues far apart.
const TRACKS = [
  "#ffb454",
  "#4fd6e0",
  "#ff85b8",
  "#a8e05f",
  "#b99cff",
  "#ff8a65",
  "#5fe0b0",
  "#f2e06b",
  "#e68cf0",
  "#86a8ff",
  "#e0b896",
];

export const trackColour = (id) => TRACKS[(id + TRACKS.length - 1) % TRACKS.length];

export function levelColour(level, otherwise) {
  const { warn, error, muted } = COLOURS;
  return { warn, error, silent: error, retired: muted }[level] ?? otherwise;
}

export const font = (size, weight = 400) => `${weight} ${size}px ${style.fontFamily}`;
