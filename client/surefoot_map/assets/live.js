// Holds the question, keeps it in the address, and asks it again when it or the network changes.
const [WATCH_MS, GRIP_PIXELS] = [3000, 18];
let network = null; // As the status describes it.
let roads = null;
let plane = planeAround([0, 0]);
let drawn = null;
let budget_s = null;
let asking = new AbortController();
let dragged = null;
const problems = { service: "", question: "" };

const places = createPlaces(byId("places"), ask);
const placed = () => places.all().filter(({ at }) => at);
const map = createView(byId("map"), {
  points: () => drawn?.points() ?? [],
  paint(view) {
    drawn?.paint(view);
    places.all().forEach(({ at }, k) => at && view.badge(plane.project(at), letter(k), "ink", false, 12));
    if (roads) view.scaleBar();
  },
  tap: (pixel) => roads?.centre && places.put(plane.locate(map.toWorld(pixel))),
  grab([x, y]) {
    const place = placed().findLast(({ at }) => {
      const [left, top] = map.toScreen(plane.project(at));
      return Math.hypot(left - x, top - y) < GRIP_PIXELS;
    });
    return place && ((pixel, dropped) => {
      place.at = plane.locate(map.toWorld(pixel));
      dragged = dropped ? null : place;
      if (dropped) places.put(place.at, place);
      map.repaint();
    });
  },
});

function complain(about, message) {
  problems[about] = message;
  write("problem", problems.service || problems.question);
  byId("problem").hidden = !byId("problem").textContent;
}

function hint() {
  const count = places.all().filter(({ text }) => text).length;
  const clicks = ["Click where the trip starts", "Click where it ends", "Click again for a tour, or drag a place"];
  const blank = "This network has no coordinates, so it has no map. Type the ids of its nodes, such as";
  let text = clicks[count] ?? "";
  if (!roads) text = byId("sign-in").hidden ? "Loading the roads …" : "The map opens with a token.";
  else if (!roads.centre) text = `${blank} ${roads.nodes.slice(0, 3).join(", ")}.`;
  write("hint", text);
  byId("hint").hidden = !text;
  document.querySelector("main").classList.toggle("blank", !roads?.centre);
}

function notesOn(answer) {
  const departure = byId("departure").value;
  const snaps = [answer?.originSnapM, answer?.destinationSnapM, ...(answer?.stops ?? []).map(({ snapM }) => snapM)];
  const moved_m = Math.max(...snaps.map((metres) => metres ?? 0));
  return [
    answer?.provenOptimal === false && "Not proven optimal: the search hit its work limit.",
    moved_m > 50 && `A place was moved by ${formatDistance(moved_m)}, onto a road.`,
    answer?.timeSet && `With the travel times of ${answer.timeSet}.`,
    departure && network.timeZone && `Clock times are those of ${network.timeZone}.`,
    departure && !network.timeZone && "This network's travel times are the same at every hour.",
    network.modelled && "The travel times are modelled, not measured.",
    network.restsOn && `The chances rest on ${network.restsOn}.`,
  ].filter(Boolean);
}

const serviceSeconds = () => 60 * (byId("service").valueAsNumber || 0);
const remember = () => link.write({
  places: places.given(),
  budget: budget_s,
  stay: serviceSeconds(),
  leave: byId("departure").value,
  times: byId("time-set").value,
});

function recall() {
  const asked = link.read();
  places.load(asked.places);
  budget_s = asked.budget;
  byId("service").value = asked.stay / 60;
  byId("departure").value = byId("when").hidden ? "" : asked.leave;
  byId("time-set").value = network.timeSets.includes(asked.times) ? asked.times : "";
}

async function ask({ keepBudget = false, fit = false } = {}) {
  asking.abort();
  asking = new AbortController();
  const { signal } = asking;
  const given = places.given();
  const [departAt, timeSet] = [byId("departure").value || null, byId("time-set").value || null];
  const clock = departAt && clockFrom(departAt, network.timeZone ?? "UTC");
  if (!keepBudget) budget_s = null;

  function settle(found, problem = "") {
    if (signal.aborted) return;
    drawn = found;
    if (!found) writeNotes(notesOn(null));
    byId("answer").hidden = !found;
    byId("answer").setAttribute("aria-busy", false);
    complain("question", problem);
    if (fit && found) map.fit();
    map.repaint();
  }

  const on = {
    failed: (error) => settle(null, inPlainWords(error.message, given.length)),
    budget(budget) {
      if (signal.aborted) return;
      budget_s = budget;
      write("clock", clock ? `, by ${clock(budget)}` : "");
      remember();
    },
    route(answer, ends) {
      if (signal.aborted) return;
      given.forEach((place, k) => {
        if (ends[k] && place !== dragged) place.at = plane.locate(ends[k]);
      });
      writeNotes(notesOn(answer));
      map.repaint();
    },
  };

  hint();
  remember();
  map.repaint();
  byId("stay").hidden = given.length < 3;
  if (given.length < 2) return settle(null);
  byId("slider").oninput = null;
  byId("answer").setAttribute("aria-busy", true);
  const service_s = serviceSeconds();
  const question = { places: given, conditions: { departAt, timeSet }, service_s, budget_s, plane, clock, signal };
  await (given.length > 2 ? answerTour : answerTrip)(question, on).then(settle, on.failed);
}

// The service names the fields of its request, and the page names places by letter.
const inPlainWords = (message, count) => message
  .replace(/^origin:/, "A:")
  .replace(/^destination:/, `${letter(count - 1)}:`)
  .replace(/^stops\[(\d+)\][.\w]*:/, (_, k) => `${letter(+k + 1)}:`);

async function takeRoads() {
  const response = await service.fetch("roads");
  const tag = response.headers.get("ETag");
  if (tag && tag === roads?.tag) return false;
  const { layers, ...about } = await response.json();
  const [old, oldCentre] = [plane, roads?.centre];
  [roads, plane, drawn] = [{ ...about, tag }, planeAround(about.centre ?? [0, 0]), null];
  map.setRoads(layers);
  write("credit", roads.notes.join(" "));
  byId("nodes").replaceChildren();
  for (const value of roads.nodes) append(byId("nodes"), "option", "", { value });
  hint();
  // A new map of the same town stays where the reader was looking.
  const shift = oldCentre && plane.project(old.locate([0, 0]));
  if (!shift || Math.hypot(...shift) > 20_000) return true;
  const [from, to] = [map.toScreen(shift), map.toScreen([0, 0])];
  map.pan(to[0] - from[0], to[1] - from[1]);
  return false;
}

async function takeNetwork(described) {
  const elsewhere = await takeRoads();
  const isFirst = !network;
  network = described;
  const count = (digits) => Number(digits).toLocaleString("en");
  write("about", `${count(network.nodeCount)} nodes, ${count(network.edgeCount)} edges, version ${network.version}`);
  const [sets, chosen] = [byId("time-set"), byId("time-set").value];
  sets.replaceChildren(new Option("Usual", ""), ...network.timeSets.map((name) => new Option(name, name)));
  sets.value = network.timeSets.includes(chosen) ? chosen : "";
  byId("sets").hidden = !network.timeSets.length;
  // Sets without a schedule can only be picked by name.
  byId("when").hidden = network.timeSets.length > 0 && !network.timeZone;
  if (byId("when").hidden) byId("departure").value = "";
  if (isFirst) recall();
  if (elsewhere) map.fit();
  ask({ keepBudget: true, fit: elsewhere });
}

let watching = 0;
async function watch() {
  clearTimeout(watching);
  try {
    if (!document.hidden || !network) {
      const status = await service.ask("GetStatus", {});
      byId("sign-in").hidden = true;
      if (problems.service || JSON.stringify(status.network) !== JSON.stringify(network)) await takeNetwork(status.network);
      byId("asking").hidden = false;
      complain("service", "");
    }
  } catch (error) {
    if (error.code === "unauthenticated") return signIn();
    complain("service", error.message);
  }
  watching = setTimeout(watch, WATCH_MS);
}

function signIn() {
  complain("service", sessionStorage.getItem("token") ? "The token is wrong." : "");
  sessionStorage.removeItem("token");
  byId("sign-in").hidden = false;
  byId("asking").hidden = true;
  byId("token").focus();
  hint();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  byId("token").value = "";
  watch();
});
// A departure picks a set of travel times itself, so only one of the two is given.
for (const [id, other] of [["departure", "time-set"], ["time-set", "departure"], ["service"]]) {
  byId(id).addEventListener("change", () => {
    if (other) byId(other).value = "";
    ask({ keepBudget: Boolean(other) });
  });
}
byId("add").addEventListener("click", places.addRow);
byId("clear").addEventListener("click", places.clear);
addEventListener("hashchange", () => {
  if (!network) return;
  recall();
  ask({ keepBudget: true, fit: true });
});
hint();
watch();
