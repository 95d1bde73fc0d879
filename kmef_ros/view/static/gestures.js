// Turns the mouse, the wheel and fingers into moves of the camera, taps and hovering.

const SLOP = 5; // pixels that a tap may stray
const LINE = 30; // pixels in a line of the wheel

export function watchGestures(canvas, camera, { moved, tapped, hovered }) {
  const pointers = new Map();
  const placeOf = (event) => [event.offsetX, event.offsetY];
  let isTap = false;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    isTap = pointers.size === 1;
  });

  canvas.addEventListener("pointermove", (event) => {
    const [place, last] = [placeOf(event), pointers.get(event.pointerId)];
    if (!last) return hovered(place);
    if (isTap && apart(place, last) < SLOP) return;
    isTap = false;
    const before = grip(pointers);
    pointers.set(event.pointerId, place);
    const after = grip(pointers);
    camera.pan(after.middle[0] - before.middle[0], after.middle[1] - before.middle[1]);
    if (before.spread && after.spread) camera.zoom(after.spread / before.spread, after.middle);
    moved();
  });

  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && isTap) tapped(placeOf(event));
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => hovered(null));

  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? LINE : 1);
      // A pinch on a touchpad comes as small turns of the wheel with Ctrl.
      camera.zoom(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), placeOf(event));
      moved();
    },
    { passive: false },
  );
}

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function grip(pointers) {
  const [a, b = a] = pointers.values();
  return { middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], spread: apart(a, b) };
}
