// The network at a glance: its problems, and a row for each node that opens on the details.

import { byId, make, setCells, setFacts, setRows, setState, setText } from "./dom.js";
import { bytes, capital, counted, duration, noise, percent, rate, ratio } from "./words.js";

const MOST_NODES = 200; // rows; those in trouble come first
const MOST_PROBLEMS = 50;
const STATES = ["silent", "error", "warn", "ok", "retired"];
const COLUMNS = ["rate", "lag", "skew", "bytes sent in a second", "learnt over declared noise"];

export function showNetwork({ health, site, lostSince }) {
  const problems = health?.problems ?? [];
  const verdict = problems.length ? counted(problems.length, "problem") : "Healthy";
  if (health && !lostSince) setState(byId("level"), health.level, verdict);
  else setState(byId("level"), "idle", site.central ? "None: centralized" : "Not known");
  setText(
    byId("agreement"),
    { true: "The nodes agree", false: "The nodes disagree" }[health?.agree] ?? "",
  );
  setRows(byId("problems"), problems.slice(0, MOST_PROBLEMS), {
    key: (_, index) => index,
    create: () => make("li"),
    update: (row, problem) => setState(row, problem.level, sentence(problem)),
  });
  let nodes =
    health?.nodes ??
    site.sensors.map(({ name }) => ({ name, state: "idle", noise: [], links: [] }));
  if (nodes.length > MOST_NODES) {
    nodes = [...nodes]
      .sort((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state))
      .slice(0, MOST_NODES);
  }
  setRows(byId("nodes"), nodes, { key: ({ name }) => name, create: nodeRow, update: showNode });
}

function sentence({ nodes, text }) {
  const whose = nodes.length > 3 ? counted(nodes.length, "node") : nodes.join(", ");
  const said = whose ? `${whose}: ${text}` : capital(text);
  return said.endsWith(".") ? said : `${said}.`;
}

function nodeRow() {
  const summary = make("summary", "node", make("span", "name"), ...COLUMNS.map(() => make("span")));
  return make("details", "", summary, make("dl"));
}

function showNode(row, node) {
  const [summary, facts] = row.children;
  const cells = [
    rate(node.scan_rate),
    duration(node.lag),
    duration(node.skew),
    bytes(node.byte_rate),
    ratio(noiseRatio(node)),
  ];
  summary.dataset.level = node.state;
  summary.title = `${node.name}: ${node.state}`;
  summary.setAttribute(
    "aria-label",
    [summary.title, ...cells.map((text, at) => `${COLUMNS[at]} ${text}`)].join(", "),
  );
  setCells(summary, [node.name, ...cells]);
  if (!row.open) return;
  setFacts(facts, [
    ["State", { warn: "warning", idle: "not known" }[node.state] ?? node.state],
    ["Steps", `${rate(node.step_rate)}, each ready after ${duration(node.latency)}`],
    ["Tracks", String(node.tracks ?? "–")],
    ["Detects", `${percent(node.detection_probability)} of the targets in view`],
    ...node.noise.map(({ quantity, declared, learnt }) => [
      `${capital(quantity.replaceAll("_", " "))} noise`,
      `${noise(quantity, learnt)} learnt, ${noise(quantity, declared)} declared`,
    ]),
    ...node.links.map(({ neighbour, state, delay, skew }) => [
      `Link to ${neighbour}`,
      [
        state,
        delay !== null && `delay ${duration(delay)}`,
        skew !== null && `skew ${duration(skew)}`,
      ]
        .filter(Boolean)
        .join(", "),
    ]),
  ]);
}

/** Of the quantity that is worst. */
function noiseRatio(node) {
  const ratios = node.noise
    .filter((each) => each.learnt && each.declared)
    .map((each) => each.learnt / each.declared);
  return ratios.length ? Math.max(...ratios) : null;
}
