// Builds and updates elements. Whatever comes from the server is only ever set as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, className = "", ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

const written = new WeakMap();

/**
 * What stands between backticks is set as code. Text that has not changed is left alone, so that a
 * selection survives and a screen reader says nothing.
 */
export function setText(element, text) {
  if (written.get(element) === text) return;
  written.set(element, text);
  const parts = text.split(/`([^`]+)`/);
  element.replaceChildren(...parts.map((part, at) => (at % 2 ? make("code", "", part) : part)));
}

export function setState(element, level, text) {
  if (element.dataset.level !== level) element.dataset.level = level;
  setText(element, text);
}

export function setCells(row, texts) {
  texts.forEach((text, index) => setText(row.children[index], text));
}

/** Gives `parent` one child for each item. A child stays while its key does, and so keeps focus. */
export function setRows(parent, items, { key, create, update }) {
  const wanted = new Map(items.map((item, index) => [String(key(item, index)), item]));
  const rows = new Map();
  for (const row of [...parent.children]) {
    if (wanted.has(row.dataset.key)) rows.set(row.dataset.key, row);
    else row.remove();
  }
  let next = parent.firstElementChild;
  for (const [name, item] of wanted) {
    const row = rows.get(name) ?? create(item);
    if (row === next) {
      next = next.nextElementSibling;
    } else {
      row.dataset.key = name;
      parent.insertBefore(row, next);
    }
    update(row, item);
  }
}

/** Fills a `dl` with pairs of a term and its text. A pair with no text is left out. */
export function setFacts(list, facts) {
  setRows(list, facts.filter(([, text]) => text).flat(), {
    key: (_, index) => index,
    create: () => make(list.children.length % 2 ? "dd" : "dt"),
    update: setText,
  });
}

/** Gives a canvas the screen's resolution, and returns its context in CSS pixels, cleared. */
export function cleared(canvas, width, height) {
  const ratio = devicePixelRatio;
  const [columns, rows] = [width, height].map((size) => Math.max(Math.round(size * ratio), 1));
  if (canvas.width !== columns || canvas.height !== rows) {
    Object.assign(canvas, { width: columns, height: rows });
  }
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}
