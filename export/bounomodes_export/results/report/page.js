"use strict";
// The page is complete without this script, which adds the sliders and the zoom.
const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const map = byId("map");
const slider = byId("time");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function imageUrl(image) {
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d", { willReadFrequently: true }).putImageData(image, 0, 0);
  return canvas.toDataURL();
}

// ---- Time

const pixels = new ImageData(run.cols, run.rows);

function drawCells(time) {
  pixels.data.fill(0);
  for (let i = 0; i < run.seen.length && run.seenAt[i] <= time; i++) {
    pixels.data.set(run.colours[run.seen[i] & 1], 4 * (run.seen[i] >> 1));
  }
  byId("observed").setAttribute("href", imageUrl(pixels));
}

// Draws the path as far as `time`, and returns the last fix drawn.
function drawPath(time) {
  const strokes = {};
  let last = null;
  let lastKind = null;
  for (let [at, x, y, phase, battery] of run.path) {
    if (at > time) {
      if (!last || !phase || last.at >= time) break;
      const share = (time - last.at) / (at - last.at);
      [at, x, y] = [time, last.x + share * (x - last.x), last.y + share * (y - last.y)];
    }
    const kind = phase && (Object.hasOwn(run.strokes, phase) ? run.strokes[phase] : "transit");
    if (kind) {
      const move = kind === lastKind ? "" : `M${last.x},${last.y}`;
      strokes[kind] = `${strokes[kind] ?? ""}${move}L${x},${y}`;
    }
    [last, lastKind] = [{ at, x, y, phase, battery }, kind];
  }
  for (const path of byId("path").children) {
    path.setAttribute("d", strokes[path.getAttribute("class")] ?? "");
  }
  byId("aircraft").setAttribute("d", last ? `M${last.x},${last.y}h0` : "");
  return last;
}

function describe(time, fix) {
  const flight = run.starts.findLastIndex((start) => start <= time);
  const seconds = Math.floor(time - run.starts[flight]);
  const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  const when = run.placed ? `Flight ${flight + 1}, ${clock}` : `Step ${time}`;
  const battery = fix?.battery == null ? null : `battery ${Math.round(fix.battery)}%`;
  return [when, fix?.phase, battery].filter(Boolean).join(" · ");
}

function showTime() {
  const time = Number(slider.value);
  const end = time === Number(slider.max);
  byId("figure").classList.toggle("earlier", !end);
  drawCells(time);
  const moment = describe(time, drawPath(time));
  byId("moment").value = end ? "End of the survey. Drag to replay it." : moment;
}

// ---- Zoom

const [viewLeft, viewTop, fullWidth, fullHeight] = run.view;
const view = { x: viewLeft + fullWidth / 2, y: viewTop + fullHeight / 2, width: fullWidth };

function showView(changes) {
  Object.assign(view, changes);
  const width = (view.width = clamp(view.width, Math.min(5 * run.cellSize, fullWidth), fullWidth));
  const height = (width * fullHeight) / fullWidth;
  view.x = clamp(view.x, viewLeft + width / 2, viewLeft + fullWidth - width / 2);
  view.y = clamp(view.y, viewTop + height / 2, viewTop + fullHeight - height / 2);
  map.setAttribute("viewBox", `${view.x - width / 2} ${view.y - height / 2} ${width} ${height}`);
  map.style.setProperty("--view", `${width}px`);
  byId("hatch").setAttribute("patternTransform", `rotate(45) scale(${(7 * width) / map.clientWidth})`);
  map.classList.toggle("zoomed", width < fullWidth);
  // With cells smaller than pixels, sharp scaling would drop whole passes.
  map.classList.toggle("fine", width / run.cellSize > map.clientWidth * devicePixelRatio);
  const power = 10 ** Math.floor(Math.log10(width / 4));
  const bar = power * ([5, 2].find((step) => step * power <= width / 4) ?? 1);
  byId("scale").style.width = `${(100 * bar) / width}%`;
  byId("scale").textContent = `${Number(bar.toPrecision(1))} ${run.placed ? "m" : "cells"}`;
}

// ---- Controls

slider?.addEventListener("input", () => {
  byId("view-findings").checked = true;
  showTime();
});
byId("zoom-in").addEventListener("click", () => showView({ width: view.width / 2 }));
byId("zoom-out").addEventListener("click", () => showView({ width: view.width * 2 }));

let grip = null;
map.addEventListener("pointerdown", (event) => {
  if (!event.isPrimary) return;
  grip = { ...view, clientX: event.clientX, clientY: event.clientY };
  map.setPointerCapture(event.pointerId);
});
map.addEventListener("lostpointercapture", () => (grip = null));
map.addEventListener("pointermove", (event) => {
  if (!grip || !event.isPrimary) return;
  const perPixel = view.width / map.getBoundingClientRect().width;
  showView({
    x: grip.x - (event.clientX - grip.clientX) * perPixel,
    y: grip.y - (event.clientY - grip.clientY) * perPixel,
  });
});

for (const button of document.querySelectorAll("td button")) {
  button.addEventListener("click", () => {
    const { x, y, across, time } = button.dataset;
    if (across) showView({ x: Number(x), y: Number(y), width: 1.6 * across * run.cellSize });
    if (slider) {
      slider.value = time ? Math.ceil(time) : slider.max;
      showTime();
    }
    byId("frame").scrollIntoView({ block: "nearest" });
  });
}

for (const time of document.querySelectorAll("time")) {
  const style = { day: "numeric", month: "long", year: "numeric", hour: "2-digit", minute: "2-digit" };
  time.textContent = new Date(time.dateTime).toLocaleString([], { ...style, timeZoneName: "short" });
}
for (const control of document.querySelectorAll(".scripted")) control.hidden = false;
showView({});
if (slider) showTime();
