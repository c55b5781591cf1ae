"use strict";
// Drag, pinch, wheel and tap on a map. `move` is told where the fingers were and are, in the
// element's pixels, and by how much they have spread. The live page uses this too.
function followGestures(element, { move, tap }) {
  const TAP_PX = 8;
  const fingers = new Map();
  let travelled = 0;

  function place(event) {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  function grip() {
    const [a, b = a] = fingers.values();
    return { at: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], apart: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
  }

  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    travelled = fingers.size ? Infinity : 0;
    fingers.set(event.pointerId, place(event));
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    const before = grip();
    fingers.set(event.pointerId, place(event));
    const now = grip();
    travelled += Math.hypot(now.at[0] - before.at[0], now.at[1] - before.at[1]);
    move(before.at, now.at, now.apart / before.apart);
  });
  for (const end of ["pointerup", "pointercancel"]) {
    element.addEventListener(end, (event) => fingers.delete(event.pointerId));
  }
  element.addEventListener("click", (event) => travelled < TAP_PX && tap?.(place(event)));
  // One finger may scroll the page past a map that is not zoomed. Two are always the map's.
  element.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault(), { passive: false });
  element.addEventListener("wheel", (event) => {
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1); // a touchpad's pinch has ctrlKey
    if (move(place(event), place(event), 2 ** (-pixels / 300))) event.preventDefault();
  }, { passive: false });
}
