// A zone with the marks laid over it, on the pixels of the sprayer's grid. It follows `prescribe`
// in plan.py, which works on polygons, to within a pixel along an edge.

const [NOTHING, BASE, RATE] = [0, 1, 2];
const [HEALTHY, ANOMALOUS, NO_SPRAY] = [1, 2, 4];
const VERDICT_BITS = { healthy: HEALTHY, anomalous: ANOMALOUS, "no-spray": NO_SPRAY };

function unpackedPixels({ size: [cols, rows], values, lengths }) {
  const pixels = new Int32Array(cols * rows);
  let start = 0;
  values.forEach((bits, index) => pixels.fill(bits, start, (start += lengths[index])));
  return pixels;
}

// For each pixel, the verdict at its centre, and those of the marks whose outlines cross it.
function markedPixels(features) {
  const { size: [cols, rows], corner, pixel } = run.spraying;
  const [within, crossed] = [new Uint8Array(cols * rows), new Uint8Array(cols * rows)];
  for (const { geometry, properties } of inOrder(features)) {
    const bit = VERDICT_BITS[properties.verdict];
    const rings = ringsOf(geometry).map((ring) => ring.map((point) => [0, 1].map((k) => (point[k] - corner[k]) / pixel[k])));
    const byRow = new Map();
    for (const [a, b] of edgesOf(rings)) {
      const [top, bottom] = [Math.min(a[1], b[1]), Math.max(a[1], b[1])];
      const xAt = (y) => a[0] + ((y - a[1]) * (b[0] - a[0])) / (b[1] - a[1]);
      for (let row = Math.max(Math.floor(top), 0); row <= Math.min(bottom, rows - 1); row++) {
        const ends = top === bottom ? [a[0], b[0]] : [Math.max(top, row), Math.min(bottom, row + 1)].map(xAt);
        for (let col = Math.max(Math.floor(Math.min(...ends)), 0); col <= Math.min(Math.max(...ends), cols - 1); col++) crossed[row * cols + col] |= bit;
        if (a[1] > row + 0.5 !== b[1] > row + 0.5) byRow.set(row, [...(byRow.get(row) ?? []), xAt(row + 0.5)]);
      }
    }
    for (const [row, xs] of byRow) {
      const ends = xs.sort((a, b) => a - b).map((x) => row * cols + clamp(Math.round(x), 0, cols));
      for (let i = 0; i < ends.length; i += 2) within.fill(bit, ends[i], ends[i + 1]);
    }
  }
  return { within, crossed };
}

// The zone's margin goes with the nearest of its cells: 1 if that stands, and 2 if it is healthy.
function marginsOf(pixels, zoneBit, cellsBit, { within, crossed }) {
  const [cols] = run.spraying.size;
  const [owners, queue] = [new Uint8Array(pixels.length), []];
  pixels.forEach((bits, at) => {
    if (!(bits & zoneBit && bits & cellsBit)) return;
    owners[at] = within[at] === HEALTHY ? 2 : crossed[at] & HEALTHY ? 0 : 1;
    if (owners[at]) queue.push(at);
  });
  for (const at of queue) {
    for (const step of [-1, 1, -cols, cols]) {
      if (!(pixels[at + step] & zoneBit) || owners[at + step]) continue;
      owners[at + step] = owners[at];
      queue.push(at + step);
    }
  }
  return owners;
}

function layZone(pixels, cover, features) {
  const { bits: [inField, seen, found, firstZone, firstCells], covers, colours, size, pixel } = run.spraying;
  const zoneBit = firstZone << (2 * cover);
  const marked = markedPixels(features);
  const rejecting = features.some((mark) => mark.properties.verdict === "healthy");
  const owners = rejecting && marginsOf(pixels, zoneBit, firstCells << (2 * cover), marked);
  const palette = new Int32Array(Uint8Array.from(colours.flat()).buffer);
  const [doses, image] = [new Uint8Array(pixels.length), new Int32Array(pixels.length)];
  const count = { unmarked: 0, kept: 0, added: 0, unseen: 0, spared: 0 };
  pixels.forEach((bits, at) => {
    if (!(bits & inField)) return;
    const [verdict, inZone] = [marked.within[at], (bits & zoneBit) !== 0];
    const treated = verdict ? verdict === ANOMALOUS : inZone && !(owners && owners[at] === 2);
    const spared = verdict === NO_SPRAY || marked.crossed[at] & NO_SPRAY;
    count.unmarked += inZone;
    count[inZone ? "kept" : "added"] += treated;
    count.unseen += treated && !(bits & seen);
    count.spared += verdict === NO_SPRAY;
    doses[at] = spared ? NOTHING : treated ? RATE : BASE;
    const kind = spared ? 3 : treated ? (bits & found ? 0 : 1) : bits & found ? 2 : bits & seen ? 4 : -1;
    image[at] = kind < 0 ? 0 : palette[kind];
  });
  const pixelM2 = -pixel[0] * pixel[1] * run.review.frame.east * run.review.frame.north;
  return {
    doses,
    image: new ImageData(new Uint8ClampedArray(image.buffer), size[0]),
    zoneM2: covers[cover].m2 * (count.unmarked ? count.kept / count.unmarked : 1) + count.added * pixelM2,
    noSprayM2: count.spared * pixelM2,
    unseenShare: count.unseen / (count.kept + count.added || 1),
  };
}
