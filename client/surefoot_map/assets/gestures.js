// Turns mouse and fingers into calls of `pan(right, down)`, `zoom(by, at)` and `tap(at)`, in the
// canvas's pixels. If `grab(at)` gives a function, a drag goes to that as (at, dropped).
function followGestures(canvas, { pan, zoom, tap, grab }) {
  const STILL = 5;
  const pointers = new Map();
  let [start, held] = [null, null];

  function placeOf(event) {
    const { left, top } = canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    start = pointers.size === 1 ? placeOf(event) : null;
    held = start && grab(start);
  });
  canvas.addEventListener("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), placeOf(event)];
    if (!from || (start && apart(start, to) < STILL)) return;
    start = null;
    pointers.set(event.pointerId, to);
    if (held) return held(to, false);
    pan((to[0] - from[0]) / pointers.size, (to[1] - from[1]) / pointers.size);
    const other = [...pointers.values()].find((each) => each !== to);
    if (other && apart(from, other)) zoom(apart(to, other) / apart(from, other), [0, 1].map((k) => (to[k] + other[k]) / 2));
  });
  for (const ending of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(ending, (event) => {
      const at = pointers.get(event.pointerId);
      if (!pointers.delete(event.pointerId)) return;
      if (held && !start) held(at, true);
      if (!held && start && ending === "pointerup") tap(start);
      start = held = null;
    });
  }
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp((-event.deltaY * (event.deltaMode ? 30 : 1)) / 400), placeOf(event));
  }, { passive: false });
}
