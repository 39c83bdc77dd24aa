const day = JSON.parse(byId("data").textContent);
const { axis, rounds } = day;
const colourOf = (round) => `van-${rounds.indexOf(round) % 10}`;
const percent = (time) => (100 * (time - axis.first_s)) / (axis.last_s - axis.first_s);
let chosen = null;
let pointed = null;

function bar(track, kind, from, to) {
  const [left, right] = [from, to].map((time) => Math.min(101, Math.max(-1, percent(time))));
  const piece = Object.assign(append(track, "i"), { className: kind });
  Object.assign(piece.style, { left: `${left}%`, width: `${right - left}%` });
}

// A stop's window, and over it the spread of its arrivals. What lies past the window is late.
function drawTimes(track, { window_s: [opens, closes], spread_s }) {
  for (const [time] of axis.ticks) bar(track, "tick", time, time);
  if (opens !== null || closes !== null) bar(track, "window", opens ?? -Infinity, closes ?? Infinity);
  if (spread_s[0] === null) return;
  const [low, lower, median, upper, high, highest] = spread_s.map((time) => time ?? Infinity);
  for (const [kind, from, to] of [["rare", high, highest], ["most", low, high], ["half", lower, upper]]) {
    bar(track, kind, from, to);
    if (closes !== null && to > closes) bar(track, `${kind} late`, Math.max(from, closes), to);
  }
  if (percent(upper) - percent(lower) > 2) bar(track, "median", median, median);
}

const describe = ({ name, window, arrives: [median, spread], chance }) => [
  name,
  window && `Window: ${window}`,
  median && `Arrives about ${median}${spread && `; 9 times in 10, ${spread}`}`,
  chance && `On time: ${chance}`,
].filter(Boolean);

function listRound(round) {
  const section = append(byId("rounds"), "section");
  section.style.setProperty("--van", `var(--${colourOf(round)})`);
  if (round.van) {
    const head = Object.assign(append(section, "button"), { className: "van", title: "Show only this one" });
    append(head, "b", round.van);
    append(head, "span", round.about);
    head.addEventListener("click", () => choose(chosen === round ? null : round));
  }
  for (const stop of round.stops) {
    const row = Object.assign(append(section, "div"), { tabIndex: 0, title: describe(stop).join("\n") });
    row.className = stop.riskiest ? "row riskiest" : "row";
    append(row, "span", stop.number);
    append(row, "bdi", stop.name);
    drawTimes(append(row, "div"), stop);
    append(row, "span", stop.arrives[0]);
    append(row, "span", stop.chance);
    for (const on of ["pointerenter", "focus"]) row.addEventListener(on, () => point(stop));
    for (const off of ["pointerleave", "blur"]) row.addEventListener(off, () => point(null));
  }
  if (!round.van) append(section, "p", round.about).className = "about";
  return section;
}

const shown = () => (chosen ? [chosen] : rounds);
const drawn = (round) => round.stops.filter(({ line }) => line.length);

function paintRoutes(view) {
  for (const round of shown()) {
    const width = shown().length > 1 ? 3 : 4.5;
    const paths = drawn(round).map(({ line }) => linePath(line));
    for (const path of paths) view.stroke(path, "panel", width + 3);
    for (const path of paths) view.stroke(path, colourOf(round), width);
  }
}

function paint(view) {
  paintRoutes(view);
  if (pointed?.line.length) {
    view.stroke(linePath(pointed.line), "panel", 11);
    view.stroke(linePath(pointed.line), "ink", 6);
  }
  for (const round of shown()) {
    for (const stop of drawn(round).filter(({ number }) => number).reverse()) {
      view.badge(stop.line.at(-1), stop.number, colourOf(round), stop.riskiest);
    }
  }
  for (const { start, stops } of shown()) {
    const last = stops.at(-1);
    if (!last.number && last.line.length && last.name !== start) view.marker(last.line.at(-1), "ink", last.name);
    if (stops[0].line.length) view.marker(stops[0].line[0], "panel", start);
  }
  if (pointed?.line.length) view.marker(pointed.line.at(-1), "ink", pointed.name);
  view.scaleBar();
}

function point(stop) {
  pointed = stop;
  map?.repaint();
}

function choose(round) {
  chosen = round;
  sections.forEach((section, k) => section.classList.toggle("faded", !shown().includes(rounds[k])));
  map?.fit();
}

write("title", day.title);
write("headline", day.headline);
for (const [time, text] of axis.ticks) {
  append(byId("axis").children[2], "span", text).style.left = `${percent(time)}%`;
}
const sections = rounds.map(listRound);
byId("unserved").hidden = !day.unserved.length;
for (const [name, reason] of day.unserved) {
  const line = append(byId("unserved"), "p");
  append(line, "b", name);
  append(line, "span", `: ${reason}`);
}
writeNotes(day.notes);

const points = () => shown().flatMap(({ stops }) => stops.flatMap(({ line }) => line));
const map = points().length ? createView(byId("map"), { points, paint }) : null;
map?.setRoads(day.roads);
document.querySelector("main").hidden = !map;
