// Draws chance against budget, for budgets from `least` to `most`, and calls `onPick` with a
// budget that the reader points at. Returns a function that moves the cursor.
function createChart(svg, curves, least, most, onPick) {
  const [left, right, top, bottom] = [40, 368, 8, svg.viewBox.baseVal.height - 22];
  const x = (budget) => left + ((right - left) * (budget - least)) / (most - least);
  const y = (chance) => bottom - (bottom - top) * chance;
  const clamp = (budget) => Math.min(most, Math.max(least, budget));

  function set(element, attributes) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  }

  function add(tag, attributes, text = "") {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    element.textContent = text;
    return set(element, attributes);
  }

  svg.replaceChildren();
  const band = add("rect", { class: "band", y: top, height: bottom - top });
  for (const chance of [0, 0.25, 0.5, 0.75, 1]) {
    add("line", { class: "grid", x1: left, x2: right, y1: y(chance), y2: y(chance) });
    add("text", { x: left - 6, y: y(chance) + 4, "text-anchor": "end" }, `${100 * chance}%`);
  }
  const gaps = [0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
  const gap = gaps.find((each) => (most - least) / each <= 6.5) ?? 172800;
  for (let budget = Math.ceil(least / gap) * gap; budget <= most; budget += gap) {
    add("line", { class: "grid", x1: x(budget), x2: x(budget), y1: bottom, y2: bottom + 5 });
    const anchor = x(budget) > right - 10 ? "end" : "middle";
    add("text", { x: x(budget), y: bottom + 17, "text-anchor": anchor }, formatDuration(budget));
  }

  // A chance holds until the next budget listed, so the curves are stairs.
  for (const name of ["policy", "best", "fastest"]) {
    let path = `M${left},${y(0)}`;
    let column = -Infinity;
    curves.budgets_s.forEach((budget, k) => {
      if (budget > most) return;
      const at = x(clamp(budget));
      const height = y(curves[name][k]).toFixed(2);
      // Stairs finer than the eye are drawn as a slope, or they would use up the dashes. And of
      // those within a pixel only the last is drawn, since the slider has the chart painted anew.
      const isFine = at - column < 2;
      column = at;
      if (isFine && curves.budgets_s[k + 1] <= most && Math.floor(x(clamp(curves.budgets_s[k + 1]))) === Math.floor(at)) return;
      path += isFine ? `L${at.toFixed(2)},${height}` : `H${at.toFixed(2)}V${height}`;
    });
    add("path", { class: name, d: `${path}H${right}` });
  }
  const cursor = add("line", { class: "cursor", y1: top, y2: bottom });
  const dots = ["fastest", "best"].map((name) => [name, add("circle", { class: name, r: 4 })]);

  function pick(event) {
    if (!event.buttons) return;
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    onPick(clamp(least + ((most - least) * (point.x - left)) / (right - left)));
  }
  svg.onpointerdown = svg.onpointermove = pick;

  return (budget, chances, [from, to]) => {
    const at = x(clamp(budget));
    set(cursor, { x1: at, x2: at });
    set(band, { x: x(clamp(from)), width: x(clamp(to)) - x(clamp(from)) });
    for (const [name, dot] of dots) set(dot, { cx: at, cy: y(chances[name]) });
  };
}
