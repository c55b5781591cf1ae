// The field, its cells and the track on a canvas. North is up, and lengths are metres.
const COLOURS = [[96, 176, 132, 255], [150, 12, 36, 255]]; // healthy and anomalous, as in the report
const TRACK = "#0f4c94";
const PADDING = 1.2;
const MAX_ZOOM = 30;

// How many cells have their centres in the field, as the report counts them.
function cellsInField({ grid: { bearing_deg, cell_m, corner_m, rows }, area_m }) {
  const [east, north] = [Math.sin, Math.cos].map((part) => part((bearing_deg * Math.PI) / 180) / cell_m);
  const crossings = Array.from({ length: rows }, () => []); // of each row's centre line, as columns
  for (const ring of area_m.flat()) {
    const corners = ring.map(([x, y]) => [x - corner_m[0], y - corner_m[1]]).map(([x, y]) => [x * north - y * east - 0.5, x * east + y * north - 0.5]);
    corners.forEach(([row, col], index) => {
      const [toRow, toCol] = corners[(index + 1) % corners.length];
      for (let r = Math.max(Math.ceil(Math.min(row, toRow)), 0); r < Math.min(Math.max(row, toRow), rows); r++) {
        crossings[r].push(col + ((r - row) * (toCol - col)) / (toRow - row));
      }
    });
  }
  return crossings.flatMap((cols) => cols.sort((a, b) => a - b)).reduce((sum, col, i) => sum + (i % 2 ? 1 : -1) * Math.ceil(col), 0);
}

export class FieldMap {
  constructor(canvas) {
    this.canvas = canvas;
    this.begin("", null);
    followGestures(canvas, { move: (...gesture) => this.move(...gesture) });
  }

  // Keeps the ground that was under `from` under `to`. Returns whether the zoom changed.
  move(from, to, spread) {
    if (!this.survey) return false;
    const [before, zoom] = [this.zoom, Math.min(Math.max(this.zoom * spread, 1), MAX_ZOOM)];
    this.shift = [this.canvas.clientWidth, this.canvas.clientHeight].map((size, k) =>
      Math.min(Math.max(to[k] - ((from[k] - this.shift[k]) * zoom) / before, size * (1 - zoom)), 0));
    this.zoom = zoom;
    this.draw(...this.drawn);
    return zoom !== before;
  }

  // What the Pi need not send again.
  get query() {
    return new URLSearchParams({ edition: this.edition, cells: this.verdicts, points: this.points });
  }

  get shareSeen() {
    return Math.min((this.counts.healthy + this.counts.anomalous) / (this.fieldCells || 1), 1);
  }

  begin(edition, survey) {
    Object.assign(this, { edition, survey, verdicts: 0, points: 0, last: null, zoom: 1, shift: [0, 0], drawn: [] });
    this.counts = { healthy: 0, anomalous: 0 };
    this.box = [Infinity, Infinity, -Infinity, -Infinity];
    [this.outline, this.track] = [new Path2D(), new Path2D()];
    if (!survey) return;
    const { rows, cols } = survey.grid;
    this.fieldCells = cellsInField(survey);
    this.pixels = new ImageData(cols, rows);
    this.cells = Object.assign(document.createElement("canvas"), { width: cols, height: rows });
    for (const ring of survey.area_m.flat()) {
      ring.forEach(([east, north], index) => this.extend(this.outline, east, north, index));
      this.outline.closePath();
    }
  }

  extend(path, east, north, joined) {
    path[joined ? "lineTo" : "moveTo"](east, north);
    this.box = this.boxWith([east, north]);
  }

  boxWith([east, north]) {
    const [west, south, right, top] = this.box;
    return [Math.min(west, east), Math.min(south, north), Math.max(right, east), Math.max(top, north)];
  }

  add({ edition, survey, cells, track }) {
    if (edition !== this.edition) this.begin(edition, survey);
    if (!this.survey) return;
    const { data, width, height } = this.pixels;
    for (let i = 0; i < cells.length; i += 2) {
      const [row, col, anomalous] = [cells[i], cells[i + 1] >> 1, cells[i + 1] & 1];
      if (row >= height || col >= width) continue;
      const at = 4 * (row * width + col);
      if (data[at + 3]) this.counts[data[at] === COLOURS[1][0] ? "anomalous" : "healthy"]--;
      this.counts[anomalous ? "anomalous" : "healthy"]++;
      data.set(COLOURS[anomalous], at);
    }
    if (cells.length) this.cells.getContext("2d").putImageData(this.pixels, 0, 0);
    for (let i = 0; i < track.length; i += 3) {
      this.last = [track[i] / 10, track[i + 1] / 10];
      this.extend(this.track, ...this.last, track[i + 2]);
    }
    this.verdicts += cells.length / 2;
    this.points += track.length / 3;
  }

  // The dot is yellow only while `tracked`: otherwise it is where the aircraft last was.
  draw(home, tracked) {
    this.drawn = [home, tracked];
    this.canvas.style.touchAction = this.zoom > 1 ? "none" : "";
    const [west, south, east, north] = home ? this.boxWith(home) : this.box;
    const across = PADDING * Math.max(east - west, north - south);
    const down = Math.max(PADDING * (north - south), 0.6 * across);
    const width = Math.round(this.canvas.clientWidth * devicePixelRatio);
    const scale = width / across;
    Object.assign(this.canvas, { width, height: Math.round(down * scale) });
    const pen = this.canvas.getContext("2d");
    const pixel = devicePixelRatio / scale / this.zoom; // one of the screen's, in metres
    pen.setTransform(this.zoom, 0, 0, this.zoom, ...this.shift.map((px) => px * devicePixelRatio));
    pen.transform(scale, 0, 0, -scale, (width - scale * (west + east)) / 2, (scale * (down + south + north)) / 2);
    pen.fillStyle = "#fff";
    pen.fill(this.outline, "evenodd");
    this.drawCells(pen, scale * this.zoom);
    Object.assign(pen, { lineJoin: "round", strokeStyle: "#000", lineWidth: 2 * pixel });
    pen.stroke(this.outline);
    Object.assign(pen, { strokeStyle: TRACK, lineWidth: 1.5 * pixel });
    pen.stroke(this.track);
    if (this.last) {
      Object.assign(pen, { fillStyle: tracked ? "#ffd23f" : "#fff", strokeStyle: "#000", lineWidth: 2.5 * pixel });
      pen.arc(...this.last, 7 * pixel, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
    if (home) this.drawHome(pen, home, pixel);
    this.drawScale(pen, across / this.zoom);
  }

  drawHome(pen, home, pixel) {
    pen.save();
    pen.transform(pixel, 0, 0, -pixel, ...home);
    Object.assign(pen, { fillStyle: "#000", font: "700 11px system-ui, sans-serif", textAlign: "center" });
    pen.fillRect(-7, -7, 14, 14);
    pen.fillStyle = "#fff";
    pen.fillText("H", 0, 4);
    pen.restore();
  }

  drawCells(pen, scale) {
    const { bearing_deg, cell_m, corner_m } = this.survey.grid;
    const [east, north] = [Math.sin, Math.cos].map((part) => cell_m * part((bearing_deg * Math.PI) / 180));
    pen.save();
    pen.clip(this.outline, "evenodd");
    pen.transform(east, north, north, -east, ...corner_m);
    // With cells smaller than pixels, sharp scaling would drop whole passes.
    pen.imageSmoothingEnabled = cell_m * scale < 1;
    pen.drawImage(this.cells, 0, 0);
    pen.restore();
  }

  drawScale(pen, across) {
    const power = 10 ** Math.floor(Math.log10(across / 4));
    const bar = power * ([5, 2].find((step) => step * power <= across / 4) ?? 1);
    const [width, height] = [this.canvas.width / devicePixelRatio, this.canvas.height / devicePixelRatio];
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { fillStyle: "#000", font: "600 13px system-ui, sans-serif" });
    pen.fillRect(8, height - 11, (bar / across) * width, 3);
    pen.fillText(`${Number(bar.toPrecision(1))} m`, 14 + (bar / across) * width, height - 5);
    pen.fillText("N ↑", 6, 16);
  }
}
