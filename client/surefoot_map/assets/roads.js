// A city's roads take far longer to paint than a frame lasts. So they are painted aside, a part in
// each frame, and meanwhile the last whole picture is moved and scaled to stand in.
function createRoads(layers) {
  const [MARGIN, POINTS_A_PATCH, MS_A_FRAME] = [96, 1500, 6];
  const patches = layers.flatMap(patchesOf);
  let [whole, partial] = [null, null];
  let spare = document.createElement("canvas");

  // Runs of lines that lie together, so that those out of sight are passed over together.
  function patchesOf({ counts, moves }, layer) {
    const points = Int32Array.from(moves);
    for (let at = 2; at < points.length; at++) points[at] += points[at - 2];
    const first = new Int32Array(counts.length + 1);
    counts.forEach((count, line) => { first[line + 1] = first[line] + 2 * count; });
    const order = Float64Array.from(counts, (_, line) =>
      alongZ(points[first[line]], points[first[line] + 1]) * 2 ** 20 + line).sort();
    const found = [];
    let patch = null;
    for (const key of order) {
      if (!patch || patch.size > POINTS_A_PATCH) {
        patch = { layer, points, first, lines: [], size: 0, box: [Infinity, Infinity, -Infinity, -Infinity] };
        found.push(patch);
      }
      const [line, box] = [key % 2 ** 20, patch.box];
      patch.lines.push(line);
      patch.size += counts[line];
      for (let at = first[line]; at < first[line + 1]; at++) {
        box[at & 1] = Math.min(box[at & 1], points[at]);
        box[2 + (at & 1)] = Math.max(box[2 + (at & 1)], points[at]);
      }
    }
    return found;
  }

  // The position on a Z-order curve through squares of 128 m.
  function alongZ(x, y) {
    const [column, row] = [(x >> 7) + 2 ** 14, (y >> 7) + 2 ** 14];
    let key = 0;
    for (let bit = 0; bit < 15; bit++) key |= (((column >> bit) & 1) | (((row >> bit) & 1) << 1)) << (2 * bit);
    return key;
  }

  function begin(look) {
    const canvas = spare;
    const margin = Math.round(MARGIN * look.dots);
    [canvas.width, canvas.height] = [look.width + 2 * margin, look.height + 2 * margin];
    const scale = look.scale * look.dots;
    const [west, north] = [look.x - canvas.width / 2 / scale, look.y + canvas.height / 2 / scale];
    const [east, south] = [2 * look.x - west, 2 * look.y - north];
    const left = patches.filter(({ box }) => box[0] < east && box[2] > west && box[1] < north && box[3] > south);
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    return { look, canvas, pen, scale, west, north, left: left.reverse() };
  }

  function paintPatch({ look, pen, scale, west, north }, { layer, points, first, lines }) {
    const weight = Math.min(2.5, Math.max(0.5, 3.6 * Math.sqrt(look.scale)));
    pen.lineWidth = weight * [1, 1.6, 2.2][layer] * look.dots;
    pen.strokeStyle = look.colours[layer];
    pen.lineJoin = "bevel";
    pen.beginPath();
    for (const line of lines) {
      const last = first[line + 1] - 2;
      let [penX, penY] = [0, 0];
      for (let at = first[line]; at <= last; at += 2) {
        const x = (points[at] - west) * scale, y = (north - points[at + 1]) * scale;
        if (at === first[line]) pen.moveTo(x, y);
        else if (at === last || Math.abs(x - penX) + Math.abs(y - penY) > 3 * look.dots) pen.lineTo(x, y);
        else continue;
        penX = x;
        penY = y;
      }
    }
    pen.stroke();
    pen.getImageData(0, 0, 1, 1); // Or the browser would put off the work, and the clock would not see it.
  }

  // `look` is the middle in metres, the pixels a metre, the dots a pixel, the size in dots and the
  // layers' colours. Returns whether the picture is the one for `look`.
  function paint(pen, look) {
    const isCurrent = () => JSON.stringify(whole?.look) === JSON.stringify(look);
    if (!isCurrent()) partial ??= begin(look);
    const until = performance.now() + MS_A_FRAME;
    while (partial?.left.length && performance.now() < until) paintPatch(partial, partial.left.pop());
    if (partial && !partial.left.length) {
      spare = whole?.canvas ?? document.createElement("canvas");
      [whole, partial] = [partial, null];
    }
    const { canvas, scale, west, north } = whole ?? partial;
    const now = look.scale * look.dots;
    const [x, y] = [look.width / 2 + (west - look.x) * now, look.height / 2 - (north - look.y) * now];
    pen.drawImage(canvas, Math.round(x), Math.round(y), (canvas.width * now) / scale, (canvas.height * now) / scale);
    return isCurrent();
  }

  // Two corners around nearly all of the roads: a ferry far out to sea should not shrink the town.
  function corners() {
    const starts = [0, 1].map((axis) =>
      Int32Array.from(patches.flatMap(({ points, first, lines }) => lines.flatMap((line) =>
        [points[first[line] + axis], points[first[line + 1] - 2 + axis]]))).sort());
    const few = Math.floor(starts[0].length / 200);
    return starts[0].length ? [few, -1 - few].map((at) => starts.map((sorted) => sorted.at(at))) : [];
  }

  return { paint, corners };
}
