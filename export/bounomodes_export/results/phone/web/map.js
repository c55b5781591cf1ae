// The field, its cells and the track on a canvas. North is up, and lengths are metres.
const COLOURS = [[96, 176, 132, 255], [150, 12, 36, 255]]; // healthy and anomalous, as in the report
const TRACK = "#0f4c94";
const PADDING = 1.2;

export class FieldMap {
  constructor(canvas) {
    this.canvas = canvas;
    this.begin("", null);
  }

  // What the Pi need not send again.
  get query() {
    return new URLSearchParams({ edition: this.edition, cells: this.verdicts, points: this.points });
  }

  begin(edition, survey) {
    Object.assign(this, { edition, survey, verdicts: 0, points: 0, last: null });
    this.counts = { healthy: 0, anomalous: 0 };
    this.box = [Infinity, Infinity, -Infinity, -Infinity];
    [this.outline, this.track] = [new Path2D(), new Path2D()];
    if (!survey) return;
    const { rows, cols } = survey.grid;
    this.pixels = new ImageData(cols, rows);
    this.cells = Object.assign(document.createElement("canvas"), { width: cols, height: rows });
    for (const ring of survey.area_m.flat()) {
      ring.forEach(([east, north], index) => this.extend(this.outline, east, north, index));
      this.outline.closePath();
    }
  }

  extend(path, east, north, joined) {
    path[joined ? "lineTo" : "moveTo"](east, north);
    const [west, south, right, top] = this.box;
    this.box = [Math.min(west, east), Math.min(south, north), Math.max(right, east), Math.max(top, north)];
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

  draw() {
    const [west, south, east, north] = this.box;
    const across = PADDING * Math.max(east - west, north - south);
    const down = Math.max(PADDING * (north - south), 0.6 * across);
    const width = Math.round(this.canvas.clientWidth * devicePixelRatio);
    const scale = width / across;
    Object.assign(this.canvas, { width, height: Math.round(down * scale) });
    const pen = this.canvas.getContext("2d");
    const pixel = devicePixelRatio / scale; // one of the screen's, in metres
    pen.setTransform(scale, 0, 0, -scale, (width - scale * (west + east)) / 2, (scale * (down + south + north)) / 2);
    pen.fillStyle = "#fff";
    pen.fill(this.outline, "evenodd");
    this.drawCells(pen, scale);
    Object.assign(pen, { lineJoin: "round", strokeStyle: "#000", lineWidth: 2 * pixel });
    pen.stroke(this.outline);
    Object.assign(pen, { strokeStyle: TRACK, lineWidth: 1.5 * pixel });
    pen.stroke(this.track);
    if (this.last) {
      Object.assign(pen, { fillStyle: "#ffd23f", strokeStyle: "#000", lineWidth: 2.5 * pixel });
      pen.arc(...this.last, 7 * pixel, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
    this.drawScale(pen, across);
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
