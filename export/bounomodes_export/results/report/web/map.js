// The map: its replay and its zoom. The page can be read without any of these scripts.
const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const map = byId("map");
const slider = byId("time");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// What the browser keeps, so that going to another page and back loses nothing. It may refuse.
function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(`bnm ${run.id} ${key}`));
  } catch {
    return null;
  }
}

function remember(key, value) {
  try {
    localStorage.setItem(`bnm ${run.id} ${key}`, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

function say(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

function download(name, blob) {
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name }).click();
}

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

// Only the findings can be replayed, so any other view is of the end.
function showLayer(name, control = map) {
  const top = control.getBoundingClientRect().top;
  byId(`view-${name}`).checked = true;
  if (name !== "findings" && slider && slider.value !== slider.max) {
    slider.value = slider.max;
    showTime();
  }
  // The legends differ in height, and the control must stay under the finger.
  scrollBy(0, control.getBoundingClientRect().top - top);
}

// ---- Zoom

const [viewLeft, viewTop, fullWidth, fullHeight] = run.view;
const narrowest = Math.min(5 * run.cellSize, fullWidth);
const view = { x: viewLeft + fullWidth / 2, y: viewTop + fullHeight / 2, width: fullWidth };

function showView(changes) {
  Object.assign(view, changes);
  const width = (view.width = clamp(view.width, narrowest, fullWidth));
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

// A place in the element's pixels, in the map's own units.
function onMap([x, y]) {
  const { width, height } = map.getBoundingClientRect();
  return [view.x + ((x - width / 2) * view.width) / width, view.y + ((y - height / 2) * view.width) / width];
}

// Keeps the ground that was under `from` under `to`. Returns whether the zoom changed.
function moveView(from, to, spread) {
  const [[x, y], { width }] = [onMap(from), view];
  view.width = clamp(width / spread, narrowest, fullWidth);
  const [nowX, nowY] = onMap(to);
  showView({ x: view.x + x - nowX, y: view.y + y - nowY });
  return view.width !== width;
}

function showBox([left, top, right, bottom]) {
  const across = Math.max(right - left, ((bottom - top) * fullWidth) / fullHeight);
  showView({ x: (left + right) / 2, y: (top + bottom) / 2, width: Math.max(1.8 * across, 12 * run.cellSize) });
}

function startMap(tap) {
  followGestures(map, { move: moveView, tap: (place) => tap(onMap(place)) });
  byId("zoom-in").addEventListener("click", () => showView({ width: view.width / 2 }));
  byId("zoom-out").addEventListener("click", () => showView({ width: view.width * 2 }));
  byId("views").addEventListener("change", (event) => showLayer(event.target.id.replace("view-", "")));
  slider?.addEventListener("input", showTime);
  for (const button of document.querySelectorAll("#events button")) {
    button.addEventListener("click", () => {
      if (!slider) return;
      showLayer("findings");
      slider.value = Math.ceil(button.dataset.time);
      showTime();
      byId("frame").scrollIntoView({ block: "nearest" });
    });
  }
  addEventListener("beforeprint", () => {
    showView({ width: fullWidth });
    if (slider) slider.value = slider.max;
    if (slider) showTime();
    byId("view-findings").checked = true; // the zone has a map of its own on paper
  });
  showView({});
  if (slider) showTime();
}
