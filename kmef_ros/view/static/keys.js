// Keys that work anywhere on the page, except where the focused control has its own use for them.

export function watchKeys(actions) {
  document.addEventListener("keydown", (event) => {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (event.ctrlKey || event.metaKey || event.defaultPrevented) return;
    if (!Object.hasOwn(actions, key) || isTaken(key, event.target)) return;
    event.preventDefault();
    actions[key]();
  });
}

function isTaken(key, target) {
  if (target.closest("dialog, select, [type=search]")) return true;
  if (key.startsWith("Arrow")) return target.closest("input, aside") !== null;
  return key === " " && target.closest("button, summary, [type=checkbox]") !== null;
}
