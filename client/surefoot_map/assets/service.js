// Calls to the service that served the page. The addresses are relative, so a proxy may add a prefix.
const service = {
  async fetch(address, options = {}) {
    const token = sessionStorage.getItem("token");
    const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch(address, { ...options, headers }).catch((error) => {
      throw error.name === "AbortError" ? error : new Error("The service does not answer.");
    });
    if (response.ok) return response;
    const { code, message } = await response.json().catch(() => ({}));
    throw Object.assign(new Error(message ?? `The service answered with status ${response.status}.`), { code });
  },

  // Gives the one field of the method's reply.
  async ask(method, request, signal) {
    const response = await service.fetch(`surefoot.v1.RoutingService/${method}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(request),
      signal,
    });
    return Object.values(await response.json())[0];
  },
};

// The plane on which the service has drawn the roads.
function planeAround([middleLat, middleLon]) {
  const METRES_A_DEGREE = 111195;
  const narrowing = Math.cos((middleLat * Math.PI) / 180);
  const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);
  const project = ([lat, lon]) =>
    [wrapped(lon - middleLon) * narrowing * METRES_A_DEGREE, (lat - middleLat) * METRES_A_DEGREE];
  return {
    project,
    locate: ([x, y]) => [middleLat + y / METRES_A_DEGREE, wrapped(middleLon + x / narrowing / METRES_A_DEGREE)],
    line: (geometry) => geometry?.lats.map((lat, k) => project([lat, geometry.lons[k]])) ?? [],
  };
}

// Gives a function from the seconds after `departure` to the time on the clock in `timeZone`.
// `departure` is a time on that clock too, which may be put forward or back under way.
function clockFrom(departure, timeZone) {
  const format = new Intl.DateTimeFormat("sv", { timeZone, dateStyle: "short", timeStyle: "medium" });
  const wall = (moment) => format.format(moment).replace(" ", "T");
  const ahead = (moment) => Date.parse(`${wall(moment)}Z`) - moment;
  const naive = Date.parse(`${departure}Z`);
  const start = naive - ahead(naive - ahead(naive));
  return (seconds) => wall(start + 1000 * seconds).slice(11, 16);
}
