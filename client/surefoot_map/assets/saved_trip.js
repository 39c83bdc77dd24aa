const trip = JSON.parse(byId("data").textContent);
let line = [];

const map = createView(byId("map"), {
  points: () => routes.points(),
  paint(view) {
    routes.paint(view);
    view.marker(line[0], "panel", trip.origin);
    view.marker(line.at(-1), "ink", trip.destination);
    if (trip.to_scale) view.scaleBar();
  },
});
map.setRoads(trip.roads);
const routes = showTrip(trip, (_, route) => {
  line = route.line;
  map.repaint();
});

write("origin", trip.origin);
write("destination", trip.destination);
writeNotes(trip.notes);
