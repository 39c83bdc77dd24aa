// Ids and street names reach the page only through textContent and the canvas, so they stay text.
const write = (id, text) => { byId(id).textContent = text; };

function formatChance(chance) {
  if (trip.modelled && chance > 0.99) return ">99%";
  if (chance >= 0.9995 && chance < 1 - 1e-6) return ">99.9%";
  if (chance > 0 && chance < 0.0005) return "<0.1%";
  return `${(100 * chance).toFixed(1)}%`;
}

const trip = JSON.parse(byId("data").textContent);
const { curves, routes } = trip;
const budgets = curves.budgets_s;

// The slider spans the budgets over which something happens. It takes in the one that was asked
// about, unless that would squeeze the curves flat.
const rises = budgets[curves.policy.findIndex((chance) => chance > 1e-4)] ?? 0;
const settles = budgets[curves.best.findIndex((chance) => chance > 0.9995)] ?? budgets.at(-1) ?? 0;
const step = settles - rises < 30 && !budgets.every(Number.isInteger) ? 0.01 : 1;
const margin = Math.max(0.08 * (settles - rises), 2 * step);
const [first, last] = [rises - margin, Math.min(settles + 2 * margin, trip.horizon_s)];
const reach = 2 * (last - first) + 60;
const asked = first - reach <= trip.budget_s && trip.budget_s <= last + reach ? [trip.budget_s] : [];
const least = Math.max(0, Math.floor(Math.min(first, ...asked)));
const most = Math.max(least + 1, Math.ceil(Math.max(last, ...asked)));
const ranges = trip.ranges.filter(({ from_s }) => from_s <= Math.max(most, trip.budget_s));

const slider = Object.assign(byId("slider"), { min: least, max: most, step });
const showRoute = createMap(byId("map"), trip, new Set([0, ...ranges.map(({ route }) => route)]));
const showCursor = createChart(byId("chart"), curves, least, most, (budget) => {
  slider.value = budget;
  show(slider.valueAsNumber);
});
slider.addEventListener("input", () => show(slider.valueAsNumber));

const rows = ranges.map(({ route, from_s, to_s }) => {
  const row = append(byId("ranges"), "button");
  const until = to_s > from_s ? ` to ${formatDuration(to_s)}` : "";
  append(row, "b", formatDuration(from_s) + until);
  append(row, "bdi", routes[route].via);
  const middle = (Math.max(from_s, least) + Math.min(to_s, most)) / 2;
  row.addEventListener("click", () => show(Math.min(to_s, Math.max(from_s, Math.round(middle)))));
  return row;
});

function show(budget) {
  const at = budgets.findLastIndex((each) => each <= budget + 1e-7);
  const chances = {};
  for (const name of ["best", "fastest", "policy"]) {
    chances[name] = curves[name][at] ?? 0;
    write(`${name}-chance`, formatChance(chances[name]));
  }
  // Where no route has a chance, the one to take is the fastest on average.
  const current = ranges.findLastIndex(({ from_s }) => from_s <= budget + 1e-7);
  const route = ranges[current]?.route ?? 0;
  for (const [name, { via, expected_time_s, distance }] of [["best", routes[route]], ["fastest", routes[0]]]) {
    write(`${name}-via`, via);
    byId(`${name}-via`).title = via;
    const mean = formatDuration(+expected_time_s.toFixed(expected_time_s < 60 ? 1 : 0));
    write(`${name}-mean`, `${mean} on average${distance ? `, ${distance}` : ""}`);
  }
  write("budget", formatDuration(budget));
  slider.value = budget;
  slider.setAttribute("aria-valuetext", formatDuration(budget));
  rows.forEach((row, k) => row.setAttribute("aria-current", k === current));
  if (current >= 0) reveal(byId("ranges"), rows[current]);
  showRoute(route);
  showCursor(budget, chances, current < 0 ? [0, 0] : [ranges[current].from_s, ranges[current + 1]?.from_s ?? most]);
}

// scrollIntoView would move the whole page too, and the slider with it.
function reveal(list, row) {
  const above = row.offsetTop - list.scrollTop;
  if (above < 0 || above + row.offsetHeight > list.clientHeight) {
    list.scrollTop = row.offsetTop - row.offsetHeight * Math.floor(list.clientHeight / row.offsetHeight / 2);
  }
}

write("origin", trip.origin);
write("destination", trip.destination);
for (const note of trip.notes) append(byId("notes"), "p", note);
show(trip.budget_s);
