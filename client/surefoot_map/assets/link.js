// The question as the page's address has it, after the "#": a link to it asks the same again.
const link = {
  read() {
    const fields = new URLSearchParams(location.hash.slice(1));
    const seconds = (name) => (Number.isFinite(+(fields.get(name) ?? NaN)) ? Math.max(0, fields.get(name)) : null);
    clearTimeout(link.waiting);
    return {
      places: fields.getAll("at").map((text, k) => ({ text, due_s: seconds(`due${letter(k)}`) })),
      budget: seconds("budget"),
      stay: seconds("stay"),
      leave: fields.get("leave"),
      times: fields.get("times"),
    };
  },

  write({ places, ...options }) {
    const fields = new URLSearchParams();
    places.forEach(({ text, due_s }, k) => {
      fields.append("at", text);
      if (due_s !== null) fields.set(`due${letter(k)}`, due_s);
    });
    for (const [name, value] of Object.entries(options)) if (value) fields.set(name, value);
    const address = `#${fields}`.replaceAll("%2C", ",").replaceAll("%3A", ":");
    // A browser refuses to have its address changed many times a second.
    clearTimeout(link.waiting);
    link.waiting = setTimeout(() => history.replaceState(null, "", address), 200);
  },
};
