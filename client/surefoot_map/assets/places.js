const letter = (k) => (k < 26 ? String.fromCharCode(65 + k) : `${k + 1}`);

// The trip's places, and their rows. A place has the `text` that the service reads, a `due_s` or
// null, and `at`, which is where it is drawn. `onChange` is told of each change, with the
// options of `ask`.
function createPlaces(list, onChange) {
  const blank = () => ({ text: "", due_s: null, at: null });
  const pointText = (point) => point.map((degrees) => degrees.toFixed(5)).join(",");
  let places = [];

  function redraw() {
    while (places.length < 2) places.push(blank());
    list.replaceChildren();
    places.forEach(addRow);
  }

  function addRow(place, k) {
    const row = append(list, "li");
    append(row, "b", letter(k));
    const role = k ? (k < places.length - 1 ? "Stop" : "Destination") : "Start";
    const field = append(row, "input", "", {
      className: "place",
      value: place.text,
      placeholder: `${role}: a node id, or lat,lon`,
      ariaLabel: `Place ${letter(k)}`,
      spellcheck: false,
      onchange() {
        Object.assign(place, { text: field.value.trim(), at: null });
        onChange({ fit: true });
      },
    });
    field.setAttribute("list", "nodes");
    if (role === "Stop") {
      const label = append(row, "label", "Due");
      const due = append(label, "input", "", {
        className: "due",
        type: "number",
        min: 0,
        step: "any",
        value: place.due_s === null ? "" : place.due_s / 60,
        ariaLabel: `Minutes after leaving by which ${letter(k)} is due`,
        onchange() {
          place.due_s = due.value ? 60 * due.valueAsNumber : null;
          onChange({ keepBudget: true });
        },
      });
      label.append("min");
    }
    append(row, "button", "×", { ariaLabel: `Remove ${letter(k)}`, onclick: () => change(() => places.splice(k, 1)) });
  }

  function change(how) {
    how();
    redraw();
    onChange();
  }

  return {
    all: () => places,
    // A row that was just added does not undo the answer, but a gap before the end does.
    given() {
      const upToLast = places.slice(0, places.findLastIndex(({ text }) => text) + 1);
      return upToLast.every(({ text }) => text) ? upToLast : [];
    },
    load(given) {
      places = given.map((place) => ({ ...blank(), ...place }));
      redraw();
    },
    addRow() {
      if (places.every(({ text }) => text)) places.push(blank());
      redraw();
      list.children[places.findIndex(({ text }) => !text)].querySelector("input").focus();
    },
    put: (point, place = places.find(({ text }) => !text)) => change(() => {
      if (!place) places.push(place = blank());
      Object.assign(place, { text: pointText(point), at: point });
    }),
    clear: () => change(() => { places = []; }),
  };
}
