// The Pi knows only the GPS's time. The phone knows the time zone.
for (const time of document.querySelectorAll("time[data-unix]")) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  time.textContent = new Date(1000 * time.dataset.unix).toLocaleString([], style);
}
