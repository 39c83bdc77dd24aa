// Draws the routes whose numbers are in `shown`. Returns a function that picks the best.
function createMap(canvas, trip, shown) {
  const routes = trip.routes.map(({ line }) => linePath(line));
  const points = () => [...shown].flatMap((route) => trip.routes[route].line);
  let chosen = 0;

  function paintOthers(view, pen) {
    for (const route of shown) view.stroke(pen, routes[route], "other", 2.5);
  }

  function paintChosen(view, pen) {
    view.stroke(pen, routes[0], "panel", 7);
    view.stroke(pen, routes[chosen], "panel", 11);
    view.stroke(pen, routes[chosen], "best", 7);
    view.stroke(pen, routes[0], "fastest", 3.5, [9, 6]);
    view.onScreen(13);
    const { line } = trip.routes[chosen];
    view.marker(line[0], "panel", trip.origin);
    view.marker(line.at(-1), "ink", trip.destination);
    if (trip.to_scale) view.scaleBar();
  }

  const { repaint } = createView(canvas, trip.roads, points, paintOthers, paintChosen);
  return (route) => {
    chosen = route;
    repaint(false);
  };
}
