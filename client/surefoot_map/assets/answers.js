// Asks about a trip or a tour, and shows the answer. Each gives what there is to draw.
//
// `question` has `places`, `conditions`, `service_s`, a `budget_s` or null, the `plane`, a `clock`
// or null, and a `signal` that aborts it. `on.budget` is told each budget that is shown,
// `on.route(answer, ends)` each route, and `on.failed(error)` if moving the slider fails.
const OPENING_CHANCE = 0.9;

function mainStreets(steps, nodes) {
  const spent = new Map();
  for (const { name, expectedTimeS } of steps) if (name) spent.set(name, (spent.get(name) ?? 0) + expectedTimeS);
  const longest = [...spent.keys()].sort((a, b) => spent.get(b) - spent.get(a)).slice(0, 2);
  const names = [...spent.keys()].filter((name) => longest.includes(name));
  if (!names.length && nodes.length > 2) names.push(nodes[nodes.length >> 1]);
  return names.length ? `via ${names.join(", ")}` : "direct";
}

function listSteps(legs) {
  byId("steps").replaceChildren();
  legs.forEach(({ steps, nodes }, k) => {
    if (legs.length > 1) append(byId("steps"), "li", `${letter(k)} to ${letter(k + 1)}`, { className: "leg" });
    for (const { name, turn, distanceM, expectedTimeS } of steps) {
      const row = append(byId("steps"), "li");
      const kind = turn.replace("TURN_", "").toLowerCase();
      append(row, "i", "", kind === "unknown" ? {} : { className: kind, title: kind.replace("_", " "), role: "img" });
      append(row, "bdi", name || (steps.length === 1 && nodes.length > 1 ? nodes.join(" › ") : "Unnamed road"));
      append(row, "span", distanceM === undefined ? "" : formatDistance(distanceM));
      append(row, "span", formatDuration(Math.round(expectedTimeS)));
    }
  });
}

function setKind(isTour, question) {
  byId("answer").classList.toggle("tour", isTour);
  write("question", question);
}

async function answerTrip({ places, conditions, budget_s, plane, signal }, on) {
  const [origin, destination] = places.map(({ text }) => ({ node: text }));
  const ask = (horizonS) => service.ask("Frontier", { origin, destination, conditions, horizonS }, signal);
  let frontier = await ask(null);
  if (frontier.status === "STATUS_UNREACHABLE") throw new Error("No open road leads from A to B.");
  if (budget_s > frontier.horizonS) frontier = await ask(budget_s);

  const distinct = new Map([frontier.leastExpected, ...frontier.routes].map((route) => [`${route.edges}`, route]));
  const keys = [...distinct.keys()];
  const likely = frontier.probabilities.findIndex((chance) => chance >= OPENING_CHANCE);
  const trip = {
    budget_s: budget_s ?? frontier.budgetsS.at(likely) ?? 0,
    horizon_s: frontier.horizonS,
    modelled: frontier.modelled,
    curves: {
      budgets_s: frontier.budgetsS,
      best: frontier.probabilities,
      fastest: frontier.leastExpectedProbabilities,
      policy: frontier.policyProbabilities,
    },
    routes: [...distinct.values()].map(({ steps, nodes, geometry, expectedTimeS, distanceM }) => ({
      steps,
      nodes,
      line: plane.line(geometry),
      via: mainStreets(steps, nodes),
      expected_time_s: expectedTimeS,
      distance_m: distanceM,
    })),
    ranges: frontier.routes.map(({ edges, fromBudgetS, toBudgetS }) =>
      ({ route: keys.indexOf(`${edges}`), from_s: fromBudgetS, to_s: toBudgetS })),
  };
  let listed = null;
  setKind(false, "The chance of arriving within");
  return showTrip(trip, (budget, route) => {
    on.budget(budget);
    if (route === listed) return;
    listSteps([listed = route]);
    on.route(frontier, [route.line[0], route.line.at(-1)]);
  });
}

async function answerTour({ places, conditions, service_s, budget_s, plane, clock, signal }, on) {
  const [origin, ...stops] = places;
  const last = stops.length - 1;
  const ask = (windowOf) => service.ask("Tour", {
    origin: { node: origin.text },
    stops: stops.map((stop, k) => ({ place: { node: stop.text }, serviceS: service_s, latestS: windowOf(stop, k) })),
    conditions,
  }, signal);
  const quantile = ({ quantilesS }, wanted) => quantilesS.find(({ level }) => level >= wanted)?.timeS;
  const drawn = (tour) => {
    const lines = tour.legs.map(({ geometry }) => plane.line(geometry));
    return {
      lines,
      path: linePath(lines.flat()),
      via: mainStreets(tour.legs.flatMap(({ steps }) => steps), tour.legs.flatMap(({ nodes }) => nodes)),
      expected_time_s: tour.stops[last].expectedArrivalS,
      distance_m: tour.distanceM,
    };
  };

  // With no windows, the legs are those that are fastest on average.
  const free = await ask(() => null);
  if (free.status === "STATUS_UNREACHABLE") {
    throw new Error(`No open road leads from ${letter(free.riskiestStop)} to ${letter(free.riskiestStop + 1)}.`);
  }
  const fastest = drawn(free);
  const [early, likely, late] = [0.05, OPENING_CHANCE, 0.99].map((level) =>
    quantile(free.stops[last], level) ?? 2 * fastest.expected_time_s);
  const margin = Math.max(2, (late - early) / 4);
  const opening = Math.ceil(budget_s ?? likely);
  const slider = byId("slider");
  const hasDue = stops.slice(0, -1).some(({ due_s }) => due_s !== null);
  let best = fastest;
  let asking = false;

  async function show(budget) {
    const tour = await ask(({ due_s }, k) => (k === last ? budget : due_s));
    best = drawn(tour);
    setKind(true, hasDue ? `On time, and at ${letter(last + 1)} within` : `Reaching ${letter(last + 1)} within`);
    fillCard("best", tour.probability, tour.modelled, best);
    fillCard("fastest", tour.leastExpectedProbability, tour.modelled, fastest);
    listSteps(tour.legs);
    const time = clock ?? ((seconds) => formatDuration(Math.round(seconds)));
    byId("stop-rows").replaceChildren();
    tour.stops.forEach((stop, k) => {
      const row = append(byId("stop-rows"), "tr");
      const [low, median, high] = [0.05, 0.5, 0.95].map((level) => quantile(stop, level))
        .map((seconds) => (seconds === undefined ? "much later" : time(seconds)));
      for (const text of [letter(k + 1), median, `${low} to ${high}`]) append(row, "td", text);
      const chance = append(row, "td", "latestS" in stop ? formatChance(stop.probability, tour.modelled) : "");
      chance.classList.toggle("riskiest", k === tour.riskiestStop && stop.probability < OPENING_CHANCE);
    });
    on.budget(budget);
    on.route(tour, [best.lines[0][0], ...best.lines.map((line) => line.at(-1))]);
  }

  // One question at a time, and then the one for wherever the slider has got to.
  async function followSlider() {
    showBudget(slider.valueAsNumber);
    if (asking) return;
    asking = true;
    byId("answer").setAttribute("aria-busy", true);
    try {
      for (let asked = null; asked !== slider.valueAsNumber;) await show(asked = slider.valueAsNumber);
      byId("answer").setAttribute("aria-busy", false);
    } catch (error) {
      on.failed(error);
    }
    asking = false;
  }

  await show(opening);
  const [min, max] = [Math.max(0, Math.min(opening, early - margin)), Math.max(opening, late + margin)];
  Object.assign(slider, { min: Math.floor(min), max: Math.ceil(max), step: 1, oninput: followSlider });
  showBudget(opening);
  return {
    points: () => [...best.lines, ...fastest.lines].flat(),
    paint: (view) => paintPair(view, best.path, fastest.path),
  };
}
