function linePath(line) {
  const path = new Path2D();
  for (const [x, y] of line) path.lineTo(x, y);
  return path;
}

// Shows the roads around `points()`, or all of them if there are none, and lets the reader pan and
// zoom. `paint(view)` draws over them. Positions are metres east and north. `tap` and `grab` are
// those of followGestures.
function createView(canvas, { points, paint, tap = () => {}, grab = () => null }) {
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const view = { x: 0, y: 0, scale: 1 };
  let roads = createRoads([]);
  let waiting = false;
  let handled = false;

  const colour = (name) => style.getPropertyValue(`--${name}`);
  const toScreen = ([x, y]) => [
    canvas.clientWidth / 2 + (x - view.x) * view.scale,
    canvas.clientHeight / 2 - (y - view.y) * view.scale,
  ];
  const toWorld = ([x, y]) => [
    view.x + (x - canvas.clientWidth / 2) / view.scale,
    view.y - (y - canvas.clientHeight / 2) / view.scale,
  ];

  function stroke(path, name, width, dashes = []) {
    const [left, top] = toScreen([0, 0]);
    const dots = devicePixelRatio;
    pen.setTransform(view.scale * dots, 0, 0, -view.scale * dots, left * dots, top * dots);
    pen.strokeStyle = colour(name);
    pen.lineWidth = width / view.scale;
    pen.lineJoin = "round";
    pen.setLineDash(dashes.map((length) => length / view.scale));
    pen.stroke(path);
  }

  // From here on, the pen draws in the screen's pixels.
  function onScreen(fontSize, align) {
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.setLineDash([]);
    pen.font = `600 ${fontSize}px ${style.fontFamily}`;
    pen.textAlign = align;
  }

  function disc([x, y], radius, fill, edge, width) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour(fill), colour(edge), width];
    pen.fill();
    pen.stroke();
  }

  function badge(point, text, name, atRisk = false, radius = 10) {
    const [x, y] = toScreen(point);
    onScreen(radius + 1, "center");
    disc([x, y], radius, name, atRisk ? "late" : "panel", atRisk ? 3 : 1.5);
    pen.fillStyle = colour("panel");
    pen.fillText(text, x, y + 0.4 * radius);
  }

  function marker(point, name, text) {
    const [x, y] = toScreen(point);
    onScreen(13, "left");
    const label = text.length > 28 ? `${text.slice(0, 27)}…` : text;
    const width = pen.measureText(label).width + 16;
    const left = Math.max(4, Math.min(x - width / 2, canvas.clientWidth - width - 4));
    disc([x, y], 7, name, "ink", 3);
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
    onScreen(13, "left");
    pen.fillStyle = colour("muted");
    pen.fillRect(18, canvas.clientHeight - 18, metres * view.scale, 2);
    pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 18, canvas.clientHeight - 25);
  }

  function frame() {
    waiting = false;
    const dots = devicePixelRatio;
    const [width, height] = [Math.round(canvas.clientWidth * dots), Math.round(canvas.clientHeight * dots)];
    if (width && height) {
      if (canvas.width !== width || canvas.height !== height) [canvas.width, canvas.height] = [width, height];
      pen.resetTransform();
      pen.clearRect(0, 0, width, height);
      const colours = [0, 1, 2].map((layer) => colour(`road-${layer}`));
      if (!roads.paint(pen, { ...view, dots, width, height, colours })) repaint();
      paint(tools);
    }
    canvas.setAttribute("aria-busy", waiting);
  }

  function repaint() {
    if (!waiting) requestAnimationFrame(frame);
    waiting = true;
    canvas.setAttribute("aria-busy", true);
  }

  function fit() {
    const own = points();
    const around = own.length ? own : roads.corners();
    let west = Infinity, east = -Infinity, south = Infinity, north = -Infinity;
    for (const [x, y] of around) {
      [west, east] = [Math.min(west, x), Math.max(east, x)];
      [south, north] = [Math.min(south, y), Math.max(north, y)];
    }
    if (around.length && canvas.clientWidth && canvas.clientHeight) {
      view.x = (west + east) / 2;
      view.y = (south + north) / 2;
      view.scale = (own.length ? 0.76 : 0.92) * Math.min(
        canvas.clientWidth / Math.max(east - west, 200),
        canvas.clientHeight / Math.max(north - south, 200),
      );
    }
    handled = false;
    repaint();
  }

  function pan(right, down) {
    view.x -= right / view.scale;
    view.y += down / view.scale;
    handled = true;
    repaint();
  }

  // Keeps still what is under the pixel `at`.
  function zoom(by, at = toScreen([view.x, view.y])) {
    const point = toWorld(at);
    view.scale = Math.min(20, Math.max(1e-5, view.scale * by));
    const [x, y] = toScreen(point);
    pan(at[0] - x, at[1] - y);
  }

  function setRoads(layers) {
    roads = createRoads(layers);
    repaint();
  }

  followGestures(canvas, { pan, zoom, tap, grab });
  byId("zoom-in").addEventListener("click", () => zoom(1.6));
  byId("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
  byId("zoom-fit").addEventListener("click", fit);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint);
  new ResizeObserver(() => (handled ? repaint() : fit())).observe(canvas);

  const tools = { toScreen, toWorld, stroke, badge, marker, scaleBar, repaint, fit, pan, setRoads };
  return tools;
}
