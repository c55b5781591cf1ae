// The marks, as the features of corrections.geojson: where they lie, and saving them.

function toMetres([lon, lat]) {
  const { frame } = run.review;
  const [x, y] = [(lon - frame.lon) * frame.east, (lat - frame.lat) * frame.north];
  return [x * (1 - frame.bend * y), y + (frame.bend * x * x) / 2];
}

function toDegrees([x, y]) {
  const { frame } = run.review;
  const degrees = [frame.lon + (x * (1 + frame.bend * y)) / frame.east, frame.lat + (y - (frame.bend * x * x) / 2) / frame.north];
  return degrees.map((value) => Number(value.toFixed(9)));
}

const polygonsOf = ({ type, coordinates }) => (type === "Polygon" ? [coordinates] : coordinates);
const ringsOf = (geometry) => polygonsOf(geometry).flat();
const edgesOf = (rings) => rings.flatMap((ring) => ring.slice(1).map((end, index) => [ring[index], end]));
const pathOf = (geometry) => ringsOf(geometry).map((ring) => `M${ring.map(toMetres).map(([x, y]) => `${x},${-y}`).join(" ")}Z`).join("");
const signedM2 = (ring) => edgesOf([ring.map(toMetres)]).reduce((sum, [a, b]) => sum + (a[0] * b[1] - b[0] * a[1]) / 2, 0);

// A polygon's edges in metres, its box on the map and its area, worked out once.
const shapes = new WeakMap();
function shapeOf(geometry) {
  if (!shapes.has(geometry)) {
    const edges = edgesOf(ringsOf(geometry).map((ring) => ring.map(toMetres)));
    const m2 = polygonsOf(geometry).flatMap((rings) => rings.map((ring, hole) => (hole ? -1 : 1) * Math.abs(signedM2(ring))));
    const box = edges.reduce(([l, t, r, b], [[x, y]]) => [Math.min(l, x), Math.min(t, -y), Math.max(r, x), Math.max(b, -y)], [Infinity, Infinity, -Infinity, -Infinity]);
    shapes.set(geometry, { edges, box, m2: Math.round(100 * m2.reduce((a, b) => a + b)) / 100 });
  }
  return shapes.get(geometry);
}

// Where the edges cross the line at `y`.
const crossings = (edges, y) => edges.filter(([a, b]) => a[1] > y !== b[1] > y).map(([a, b]) => a[0] + ((y - a[1]) * (b[0] - a[0])) / (b[1] - a[1]));

function holds(geometry, [x, y]) {
  const { edges, box } = shapeOf(geometry);
  return x >= box[0] && x <= box[2] && -y >= box[1] && -y <= box[3] && crossings(edges, y).filter((at) => at > x).length % 2 === 1;
}

// The last has the last word: no-spray always wins, and otherwise the smaller mark. See marks.py.
function inOrder(features) {
  const spared = (mark) => mark.properties.verdict === "no-spray";
  return [...features].sort((a, b) => spared(a) - spared(b) || shapeOf(b.geometry).m2 - shapeOf(a.geometry).m2);
}

// A new file's marks, with the changes that this browser has made since its last download.
function merged(marks, { features, downloaded }) {
  const keyOf = ({ geometry, properties }) => String([properties.verdict, properties.name, shapeOf(geometry).box.map(Math.round)]);
  const [inFile, now, before] = [marks, features, downloaded].map((list) => new Set(list.map(keyOf)));
  const standing = marks.filter((mark) => now.has(keyOf(mark)) || !before.has(keyOf(mark)));
  return [...standing, ...features.filter((mark) => !before.has(keyOf(mark)) && !inFile.has(keyOf(mark)))];
}

// What the page shows is always what is saved, or on its way: a save that fails is taken back.
class Marks {
  constructor(changed) {
    const { marks, version } = run.review;
    Object.assign(this, { changed, version, saved: marks, saving: Promise.resolve() });
    const kept = !run.served && recall("marks");
    this.features = !kept ? marks : kept.version === version ? kept.features : merged(marks, kept);
    this.downloaded = kept?.version === version ? kept.downloaded : marks;
  }

  // With no server, the browser holds them. Returns whether it will.
  keep() {
    return remember("marks", { version: this.version, features: this.features, downloaded: this.downloaded });
  }

  download() {
    download(run.review.files.marks, new Blob([this.file], { type: "application/geo+json" }));
    this.downloaded = this.features;
    this.keep();
  }

  // Whether they are still those that the report was made with.
  get asReported() {
    return JSON.stringify(this.features) === JSON.stringify(run.review.marks);
  }

  get file() {
    return JSON.stringify({ ...run.review.members, type: "FeatureCollection", format: 1, features: this.features });
  }

  // Take `old` out and put `mark` in. Either may be missing.
  replace(old, mark) {
    const before = this.features;
    this.features = old ? before.flatMap((each) => (each === old ? (mark ?? []) : each)) : [...before, mark];
    const { bytes, marks } = run.review.limits;
    let problem = "";
    if (this.features.length > marks || new Blob([this.file]).size > bytes) {
      problem = `Not saved: the limit is ${marks} marks, in ${bytes / 1e6} MB.`;
      this.features = before;
    } else if (run.served) {
      this.saving = this.saving.then(() => this.save());
    } else if (!this.keep()) {
      problem = "This browser will not keep the marks, so download them before you leave the page.";
    }
    say("save-error", problem);
    this.changed();
  }

  // Waits for the saves under way, and tells whether the marks are still those that were shown.
  async settled() {
    const { features } = this;
    await this.saving;
    return this.features === features;
  }

  async save() {
    const { features } = this;
    if (features === this.saved) return;
    try {
      const answer = await put(run.review.files.marks, this.file, { "If-Match": `"${this.version}"` });
      Object.assign(this, { saved: features, version: answer.headers.get("ETag").replaceAll('"', "") });
    } catch (error) {
      say("save-error", `Your last mark was not saved, and is taken back. ${error.message}`);
      byId("save-error").scrollIntoView({ block: "nearest" });
      this.features = this.saved;
    }
    this.changed();
  }
}

// Throws a sentence for the user if the file was not saved.
async function put(name, body, headers = {}) {
  const request = { method: "PUT", body, referrerPolicy: "same-origin", signal: AbortSignal.timeout(60_000) };
  const answer = await fetch(`../${name}`, { ...request, headers: { ...headers, "Content-Type": "application/json" } }).catch(() => null);
  if (!answer) throw new Error("There was no answer. Check the connection, and reload the page.");
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}
