// Joins the parts. A run with no place on Earth, or with no readings, has only the map.

for (const control of document.querySelectorAll(".scripted")) control.hidden = false;
for (const time of document.querySelectorAll("time")) {
  const style = { day: "numeric", month: "long", year: "numeric", hour: "2-digit", minute: "2-digit" };
  time.textContent = new Date(time.dateTime).toLocaleString([], { ...style, timeZoneName: "short" });
}

let review = null;
if (run.review) {
  const marks = new Marks(() => {
    review.showMarks();
    showZone();
  });
  const showZone = startSpraying(marks, () => review.isDrawing());
  review = startReview(marks);
  marks.changed();
  byId("gallery")?.classList.add("printed"); // the review shows each patch's own
}

startMap((place) => {
  const index = review?.addCorner(place) ? -1 : patchAt(place);
  if (index < 0) return;
  if (!review) return showBox(boxOf(patchRows[index]));
  review.showPatch(index);
  byId("reject").scrollIntoView({ block: "nearest" });
});
patchRows.forEach((row, index) => row.addEventListener("click", (event) => {
  if (event.target.closest("a")) return;
  review?.showPatch(index);
  showBox(boxOf(row));
  byId("frame").scrollIntoView({ block: "nearest" });
}));

// A page that was sent on by itself has no full photographs to link to.
const original = document.querySelector("#photos a");
if (original && !run.served) {
  const unlink = () => document.querySelectorAll("figure a").forEach((link) => link.removeAttribute("href"));
  Object.assign(new Image(), { onerror: unlink, src: original.href });
}
