// Stepping through the patches, and marking them. A name is only ever set as text.

const REACH_PX = 24; // how far from a small patch a tap still picks it
const patchRows = [...document.querySelectorAll("#patches tbody tr")];
const boxOf = (row) => JSON.parse(row.dataset.box);

// The patch under a place on the map or, failing that, the nearest within a finger's reach.
function patchAt([x, y]) {
  const under = run.review?.patches.findIndex(({ outline }) => holds(outline, [x, -y])) ?? -1;
  if (under >= 0) return under;
  const gaps = patchRows.map(boxOf).map(([left, top, right, bottom]) => Math.hypot(x - clamp(x, left, right), y - clamp(y, top, bottom)));
  const near = gaps.flatMap((gap, index) => (gap * map.clientWidth < REACH_PX * view.width ? [index] : []));
  return near.at(-1) ?? -1; // the smallest, which is the hardest to hit
}

function startReview(marks) {
  const { patches } = run.review;
  let current = Math.min(recall("patch") ?? 0, patches.length - 1);
  let drawing = null; // its verdict and its corners so far
  const flights = run.starts.length; // a mark knows nothing of what a later flight finds

  // An outline on the map looks like a mark, so nothing goes ahead as if it were not there.
  function isDrawing() {
    if (!drawing?.corners.length) return false;
    say("drawing-words", "Finish or cancel this outline first.");
    byId("drawing").scrollIntoView({ block: "end" });
    return true;
  }

  // A mark that was made for a patch stays its own while it holds that patch and no other.
  function ownMarks() {
    const own = new Map();
    for (const mark of marks.features.filter(({ properties }) => properties.patch != null)) {
      const held = patches.filter(({ points }) => holds(mark.geometry, points[0]));
      if (held.length === 1) own.set(held[0], mark);
    }
    return own;
  }

  function verdictOf({ points }, ordered) {
    const verdicts = new Set(points.map((point) => ordered.findLast(({ geometry }) => holds(geometry, point))?.properties.verdict));
    if (verdicts.has("healthy")) verdicts.delete("no-spray"); // neither gets the rate
    const [only] = verdicts;
    return verdicts.size > 1 ? "partly marked" : ({ healthy: "rejected", anomalous: "confirmed" }[only] ?? only ?? "");
  }

  function judge(verdict, name) {
    const patch = patches[current];
    const old = ownMarks().get(patch);
    const properties = { ...old?.properties, verdict, name: name ?? old?.properties.name ?? "", patch: current + 1, flights };
    // An outline that was edited in a GIS stays, unless the patch has outgrown it.
    const fits = old?.properties.verdict === verdict && patch.points.every((point) => holds(old.geometry, point));
    const geometry = fits ? old.geometry : (verdict === "healthy" && patch.rejected) || patch.outline;
    marks.replace(old, { ...old, type: "Feature", properties, geometry });
  }

  function otherMark(mark) {
    const make = (tag, keys) => Object.assign(document.createElement(tag), keys);
    const show = make("button", { textContent: mark.properties.verdict, title: "Show on the map" });
    const name = make("input", { value: mark.properties.name ?? "", placeholder: "Name", ariaLabel: "Name", maxLength: 100 });
    const remove = make("button", { textContent: "Remove" });
    show.onclick = () => {
      showBox(shapeOf(mark.geometry).box);
      byId("frame").scrollIntoView({ block: "nearest" });
    };
    // The list is not built again for a new name, or the tap that ends the typing would be lost.
    name.onchange = () => marks.replace(mark, (mark = { ...mark, properties: { ...mark.properties, name: name.value } }));
    remove.onclick = () => marks.replace(mark, null);
    const item = make("li", { className: "buttons", shows: () => mark });
    item.append(show, name, remove);
    return item;
  }

  function showMarks() {
    const [own, ordered] = [ownMarks(), inOrder(marks.features)];
    byId("marks").replaceChildren(...ordered.map(({ geometry, properties }) => {
      const path = document.createElementNS(map.namespaceURI, "path");
      path.setAttribute("class", `mark ${properties.verdict}`);
      path.setAttribute("d", pathOf(geometry));
      return path;
    }));
    patches.forEach((patch, index) => {
      const verdict = verdictOf(patch, ordered);
      patchRows[index].querySelector(".verdict").textContent = [verdict, own.get(patch)?.properties.name].filter(Boolean).join(": ");
      byId("labels").children[index]?.classList.toggle("rejected", verdict === "rejected");
    });
    const others = marks.features.filter((mark) => ![...own.values()].includes(mark));
    const listed = [...byId("other-marks").children];
    if (others.length !== listed.length || others.some((mark, index) => mark !== listed[index].shows())) {
      byId("other-marks").replaceChildren(...others.map(otherMark));
    }
    byId("stale").hidden = marks.asReported;
    byId("unsaved")?.toggleAttribute("hidden", marks.asReported);
    if (current < 0) return;
    const { verdict, name } = own.get(patches[current])?.properties ?? {};
    const words = verdictOf(patches[current], ordered);
    byId("patch-title").textContent = `Patch ${current + 1} of ${patches.length}${words && `: ${words}`}`;
    byId("confirm").ariaPressed = verdict === "anomalous";
    byId("reject").ariaPressed = verdict === "healthy";
    byId("undo").disabled = !verdict;
    byId("patch-name").value = name ?? "";
  }

  function showPatch(index) {
    byId("patch-name").blur(); // a name being typed belongs to the patch that was shown
    remember("patch", (current = index));
    patchRows.forEach((row, each) => row.classList.toggle("selected", each === index));
    byId("selected").setAttribute("d", pathOf(patches[index].outline));
    byId("patch-facts").replaceChildren(...patchRows[index].querySelector(".area").cloneNode(true).childNodes);
    const photos = [...document.querySelectorAll(`#photos [data-patch="${index + 1}"]`)];
    byId("patch-photos").replaceChildren(...photos.map((figure) => figure.cloneNode(true)));
    byId("patch-photos").scrollLeft = 0;
    say("photo-note", photos.length ? "The white line is the edge of the patch's cells." : "There is no photograph of this patch.");
    byId("previous").disabled = index === 0;
    byId("next").disabled = index === patches.length - 1;
    showMarks();
  }

  function showDrawing() {
    const corners = drawing?.corners ?? [];
    byId("drawing").hidden = !drawing;
    const dot = view.width / 150;
    const dots = corners.map(([x, y]) => `M${x - dot},${y - dot}h${2 * dot}v${2 * dot}h${-2 * dot}z`);
    byId("drawn").setAttribute("d", corners.length ? `M${corners.join(" ")}Z${dots.join("")}` : "");
    byId("drawing-done").disabled = corners.length < 3;
    byId("drawing-back").disabled = !corners.length;
    if (drawing) say("drawing-words", `Tap the corners of the ${drawing.verdict} ground on the map, in order.`);
  }

  function finishDrawing() {
    const ring = [...drawing.corners, drawing.corners[0]].map(([x, y]) => toDegrees([x, -y]));
    const side = ([a, b], p) => Math.sign((b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0]));
    const parts = (edge, [p, q]) => side(edge, p) * side(edge, q) < 0;
    const edges = edgesOf([ring]);
    if (edges.some((a) => edges.some((b) => parts(a, b) && parts(b, a))) || Math.abs(signedM2(ring)) < 1) {
      return say("drawing-words", "The outline crosses itself, or holds no ground. Undo a corner.");
    }
    // A GIS edits a layer more readily if all its features are of one type.
    const geometry = { type: "MultiPolygon", coordinates: [[signedM2(ring) < 0 ? ring.reverse() : ring]] };
    marks.replace(null, { type: "Feature", properties: { verdict: drawing.verdict, name: "", flights }, geometry });
    drawing = null;
    showLayer("zone");
  }

  async function changeThreshold(event) {
    event.preventDefault();
    if (isDrawing()) return;
    try {
      const [typed, highest] = [byId("threshold").value.trim(), Number(event.target.dataset.highest)];
      const threshold = typed ? typedNumber(typed) : null;
      if (typed && !(threshold > 0 && threshold < highest)) throw new RangeError(`It must be above 0 and below ${Number(highest.toPrecision(3))}.`);
      if (!(await marks.settled())) return;
      await put(run.review.files.threshold, JSON.stringify({ format: 1, threshold }));
      location.reload();
    } catch (error) {
      say("threshold-error", error.message);
    }
  }

  const click = (id, action) => byId(id)?.addEventListener("click", action);
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    click(id, () => {
      showPatch(current + step);
      showBox(boxOf(patchRows[current]));
    });
  }
  for (const [id, verdict] of [["confirm", "anomalous"], ["reject", "healthy"]]) {
    click(id, () => {
      judge(verdict);
      showLayer("zone", byId(id));
    });
  }
  click("undo", () => marks.replace(ownMarks().get(patches[current]), null));
  // To name a patch is to say that it is something, so one with no verdict yet keeps its rate.
  byId("patch-name")?.addEventListener("change", ({ target }) => {
    const [old, words] = [ownMarks().get(patches[current]), verdictOf(patches[current], inOrder(marks.features))];
    if (old) return marks.replace(old, { ...old, properties: { ...old.properties, name: target.value } });
    if (["", "confirmed", "rejected"].includes(words)) return judge(words === "rejected" ? "healthy" : "anomalous", target.value);
    say("save-error", "Other marks lie on this patch, so confirm or reject it before you name it.");
  });
  click("draw", ({ target }) => {
    if (!target.value || isDrawing()) return;
    drawing = { verdict: target.value, corners: [] };
    showDrawing();
    byId("views").scrollIntoView();
  });
  const drawingActions = { back: () => drawing.corners.pop(), cancel: () => (drawing = null), done: finishDrawing };
  for (const [name, action] of Object.entries(drawingActions)) {
    click(`drawing-${name}`, () => {
      action();
      if (name !== "done" || !drawing) showDrawing();
    });
  }
  click("save-marks", () => isDrawing() || marks.download());
  byId("threshold-form")?.addEventListener("submit", changeThreshold);
  addEventListener("beforeunload", (event) => run.served && marks.features !== marks.saved && event.preventDefault());
  if (current >= 0) showPatch(current);

  // Returns whether the tap was a corner.
  function addCorner(place) {
    drawing?.corners.push(place);
    showDrawing();
    return Boolean(drawing);
  }

  return { showMarks, showPatch, addCorner, isDrawing };
}
