// `route` has `via`, `expected_time_s` and perhaps `distance_m`.
function fillCard(name, chance, modelled, { via, expected_time_s, distance_m }) {
  write(`${name}-chance`, formatChance(chance, modelled));
  write(`${name}-via`, via);
  byId(`${name}-via`).title = via;
  write(`${name}-mean`, `${distance_m ? `${formatDistance(distance_m)}, ` : ""}${formatMean(expected_time_s)} on average`);
}

function showBudget(budget) {
  write("budget", formatDuration(budget));
  byId("slider").value = budget;
  byId("slider").setAttribute("aria-valuetext", formatDuration(budget));
}

function paintPair(view, best, fastest) {
  view.stroke(fastest, "panel", 7);
  view.stroke(best, "panel", 11);
  view.stroke(best, "best", 7);
  view.stroke(fastest, "fastest", 3.5, [9, 6]);
}

// The slider spans the budgets over which something happens. It takes in the one that was asked
// about, unless that would squeeze the curves flat.
function sliderSpan({ curves, horizon_s, budget_s }) {
  const budgets = curves.budgets_s;
  const rises = budgets[curves.policy.findIndex((chance) => chance > 1e-4)] ?? 0;
  const settles = budgets[curves.best.findIndex((chance) => chance > 0.9995)] ?? budgets.at(-1) ?? 0;
  const step = settles - rises < 30 && !budgets.every(Number.isInteger) ? 0.01 : 1;
  const margin = Math.max(0.08 * (settles - rises), 2 * step);
  const [first, last] = [rises - margin, Math.min(settles + 2 * margin, horizon_s)];
  const reach = 2 * (last - first) + 60;
  const asked = first - reach <= budget_s && budget_s <= last + reach ? [budget_s] : [];
  const min = Math.max(0, Math.floor(Math.min(first, ...asked)));
  return { min, max: Math.max(min + 1, Math.ceil(Math.max(last, ...asked))), step };
}

// Fills the cards, the chart and the list with a trip, whose route 0 is the fastest on average.
// `onShow` is told each budget that is shown, and its best route.
function showTrip(trip, onShow) {
  const { curves, routes } = trip;
  const span = sliderSpan(trip);
  const { min: least, max: most } = span;
  const ranges = trip.ranges.filter(({ from_s }) => from_s <= Math.max(most, trip.budget_s));
  const listed = [...new Set([0, ...ranges.map(({ route }) => route)])];
  const paths = routes.map(({ line }) => linePath(line));
  let chosen = 0;

  const slider = Object.assign(byId("slider"), span, { oninput: () => show(slider.valueAsNumber) });
  const showCursor = createChart(byId("chart"), curves, least, most, (budget) => {
    slider.value = budget;
    show(slider.valueAsNumber);
  });

  byId("ranges").replaceChildren();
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
    const at = curves.budgets_s.findLastIndex((each) => each <= budget + 1e-7);
    const chances = { best: curves.best[at] ?? 0, fastest: curves.fastest[at] ?? 0 };
    // Where no route has a chance, the one to take is the fastest on average.
    const current = ranges.findLastIndex(({ from_s }) => from_s <= budget + 1e-7);
    chosen = ranges[current]?.route ?? 0;
    fillCard("best", chances.best, trip.modelled, routes[chosen]);
    fillCard("fastest", chances.fastest, trip.modelled, routes[0]);
    write("policy-chance", formatChance(curves.policy[at] ?? 0, trip.modelled));
    showBudget(budget);
    rows.forEach((row, k) => row.setAttribute("aria-current", k === current));
    if (current >= 0) reveal(byId("ranges"), rows[current]);
    showCursor(budget, chances, current < 0 ? [0, 0] : [ranges[current].from_s, ranges[current + 1]?.from_s ?? most]);
    onShow(budget, routes[chosen]);
  }

  show(trip.budget_s);
  return {
    points: () => listed.flatMap((route) => routes[route].line),
    paint(view) {
      for (const route of listed) view.stroke(paths[route], "other", 2.5);
      paintPair(view, paths[chosen], paths[0]);
    },
  };
}

// scrollIntoView would move the whole page too, and the slider with it.
function reveal(list, row) {
  const above = row.offsetTop - list.scrollTop;
  if (above < 0 || above + row.offsetHeight > list.clientHeight) {
    list.scrollTop = row.offsetTop - row.offsetHeight * Math.floor(list.clientHeight / row.offsetHeight / 2);
  }
}
