"use strict";

const byId = (id) => document.getElementById(id);
const append = (parent, tag, text = "") =>
  Object.assign(parent.appendChild(document.createElement(tag)), { textContent: text });

function linePath(line) {
  const path = new Path2D();
  for (const [x, y] of line) path.lineTo(x, y);
  return path;
}

// Draws the roads around `points()`, and lets the reader pan and zoom. `paintUnder` adds what
// changes only with the view, and `paintOver` the rest. Positions are metres east and north.
function createView(canvas, layers, points, paintUnder, paintOver) {
  const pen = canvas.getContext("2d");
  const roads = layers.map(roadPath);
  // The roads are many, so they are painted only when the view moves, and not for what lies over them.
  const backdrop = document.createElement("canvas");
  const view = { x: 0, y: 0, scale: 1 };
  let moved = true;
  let waiting = false;

  function roadPath({ counts, moves }) {
    const path = new Path2D();
    let x = 0, y = 0, at = 0;
    for (const count of counts) {
      for (let k = 0; k < count; k++) {
        x += moves[at++];
        y += moves[at++];
        if (k) path.lineTo(x, y);
        else path.moveTo(x, y);
      }
    }
    return path;
  }

  const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);
  const toScreen = ([x, y]) => [
    canvas.clientWidth / 2 + (x - view.x) * view.scale,
    canvas.clientHeight / 2 - (y - view.y) * view.scale,
  ];

  function stroke(on, path, name, width, dashes = []) {
    const [left, top] = toScreen([0, 0]);
    const dots = devicePixelRatio;
    on.setTransform(view.scale * dots, 0, 0, -view.scale * dots, left * dots, top * dots);
    on.strokeStyle = colour(name);
    on.lineWidth = width / view.scale;
    on.lineJoin = "round";
    on.setLineDash(dashes.map((length) => length / view.scale));
    on.stroke(path);
  }

  // From here on, the pen draws in the screen's pixels.
  function onScreen(fontSize) {
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.setLineDash([]);
    pen.font = `600 ${fontSize}px ${getComputedStyle(canvas).fontFamily}`;
    pen.textAlign = "left";
    pen.lineWidth = 3;
    pen.strokeStyle = colour("ink");
  }

  function marker(point, name, text) {
    const [x, y] = toScreen(point);
    const label = text.length > 28 ? `${text.slice(0, 27)}…` : text;
    const width = pen.measureText(label).width + 16;
    const left = Math.max(4, Math.min(x - width / 2, canvas.clientWidth - width - 4));
    pen.beginPath();
    pen.arc(x, y, 7, 0, 2 * Math.PI);
    pen.fillStyle = colour(name);
    pen.fill();
    pen.stroke();
    if (x < 0 || x > canvas.clientWidth) return;
    pen.beginPath();
    pen.roundRect(left, y - 39, width, 24, 6);
    pen.fillStyle = colour("ink");
    pen.fill();
    pen.fillStyle = colour("panel");
    pen.fillText(label, left + 8, y - 22.5);
  }

  function scaleBar() {
    const most = 140 / view.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((k) => k * power).find((length) => length <= most);
    pen.fillStyle = colour("muted");
    pen.fillRect(18, canvas.clientHeight - 18, metres * view.scale, 2);
    pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 18, canvas.clientHeight - 25);
  }

  function paint() {
    waiting = false;
    if (!canvas.clientWidth || !canvas.clientHeight) return;
    if (moved) {
      canvas.width = backdrop.width = canvas.clientWidth * devicePixelRatio;
      canvas.height = backdrop.height = canvas.clientHeight * devicePixelRatio;
      const under = backdrop.getContext("2d");
      const weight = Math.min(2.5, Math.max(0.8, 3.6 * Math.sqrt(view.scale)));
      roads.forEach((path, k) => stroke(under, path, `road-${k}`, weight * [1, 1.6, 2.2][k]));
      paintUnder(tools, under);
      moved = false;
    }
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.drawImage(backdrop, 0, 0);
    paintOver(tools, pen);
  }

  function repaint(viewMoved) {
    moved ||= viewMoved;
    if (!waiting) requestAnimationFrame(paint);
    waiting = true;
  }

  function fit() {
    let west = Infinity, east = -Infinity, south = Infinity, north = -Infinity;
    for (const [x, y] of points()) {
      [west, east] = [Math.min(west, x), Math.max(east, x)];
      [south, north] = [Math.min(south, y), Math.max(north, y)];
    }
    view.x = (west + east) / 2;
    view.y = (south + north) / 2;
    view.scale = 0.76 * Math.min(
      canvas.clientWidth / Math.max(east - west, 200),
      canvas.clientHeight / Math.max(north - south, 200),
    );
    repaint(true);
  }

  // Keeps still the point that is `right` and `down` of the middle.
  function zoom(by, right = 0, down = 0) {
    const scale = Math.min(20, Math.max(1e-4, view.scale * by));
    view.x += right / view.scale - right / scale;
    view.y -= down / view.scale - down / scale;
    view.scale = scale;
    repaint(true);
  }

  let grip = null;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    grip = event;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (grip?.pointerId !== event.pointerId || !event.buttons) return;
    view.x -= (event.clientX - grip.clientX) / view.scale;
    view.y += (event.clientY - grip.clientY) / view.scale;
    grip = event;
    repaint(true);
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    const [right, down] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
    zoom(Math.exp(-pixels / 400), right, down);
  }, { passive: false });
  byId("zoom-in").addEventListener("click", () => zoom(1.6));
  byId("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
  byId("zoom-fit").addEventListener("click", fit);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => repaint(true));
  new ResizeObserver(fit).observe(canvas);

  const tools = { colour, toScreen, stroke, onScreen, marker, scaleBar, repaint, fit };
  return tools;
}
