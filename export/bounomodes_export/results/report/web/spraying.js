// The dose: the cover, the rates and their unit, what they come to, and the way to the files.

// Returns the function to call when the marks have changed.
function startSpraying(marks, isDrawing) {
  const spray = run.spraying;
  const [cover, rate, base, unit] = ["cover", "rate", "base-rate", "unit"].map(byId);
  const pixels = unpackedPixels(spray);
  const storedAs = `settings ${spray.writtenAt}`; // a new prescription's own come first
  let [zone, typedUnit, cleared] = [null, null, ""];

  // Throws a sentence for the user, and flags the box that it is about.
  function readDose() {
    const { iso } = spray.units[unit.value];
    const [inZone, elsewhere] = [[rate, 1 / iso], [base, 0]].map(([input, least]) => {
      input.ariaInvalid = Boolean(input.value.trim());
      if (input === rate && !input.value.trim()) throw new RangeError("");
      const [value, most] = [typedNumber(input.value.trim() || "0"), Math.floor(spray.limits.iso / iso)];
      if (value < least || value > most) throw new RangeError(`A rate can be from ${Number(least.toPrecision(2))} to ${most} ${unit.value}.`);
      input.ariaInvalid = false;
      return value;
    });
    return { rate: inZone, base: elsewhere, unit: unit.value };
  }

  // As `Treatment.doubts`.
  function doubtsOf(dose) {
    const { metric, iso } = spray.units[dose.unit];
    const { usual: [low, high], rounding } = spray.limits;
    const side = dose.rate * metric < low ? "low" : dose.rate * metric > high && "high";
    const rounded = [dose.rate, dose.base].map((value) => [value, Math.round(value * iso) / iso]);
    return [
      side && `${dose.rate} ${dose.unit} is an unusually ${side} rate.`,
      dose.base >= dose.rate && "The rest of the field gets as much as the zone, or more.",
      ...rounded.map(([value, stored]) => Math.abs(stored - value) > rounding * value && `ISOXML can only store ${value} ${dose.unit} as ${Number(stored.toPrecision(3))}.`),
    ].filter(Boolean);
  }

  function showZone() {
    zone = layZone(pixels, cover.selectedIndex, marks.features);
    if (marks.asReported && cover.selectedIndex === spray.chosen) Object.assign(zone, spray.marked);
    byId("zone").setAttribute("href", imageUrl(zone.image));
    showFigures();
  }

  // Returns the dose, if it can be read.
  function showFigures() {
    const { amount, area_ha } = spray.units[unit.value];
    const { thin, aim, value } = spray.covers[cover.selectedIndex];
    const [treated, spared, field] = [zone.zoneM2, zone.noSprayM2, spray.fieldM2].map((m2) => m2 / 1e4 / area_ha);
    let dose = null;
    try {
      dose = readDose();
      say("rate-problem", "");
    } catch (error) {
      say("rate-problem", error.message || cleared);
    }
    const used = dose && dose.rate * treated + dose.base * (field - treated - spared);
    const saved = dose ? 1 - used / (dose.rate * field) : 1 - treated / field;
    const area = `${decimals(treated, treated > 0 && treated < 0.1 ? 3 : 2)} ${unit.value.split("/")[1]}`;
    say("treated", area);
    say("amount", dose ? `${amountOf(used)} ${amount}` : "–");
    say("saved", thin ? "unknown" : saved > 0 ? percent(saved).replace("over ", ">").replace("under ", "<") : "none");
    say("product", dose
      ? `${dose.rate} ${dose.unit} in the zone and ${dose.base} elsewhere, for ${aim}. The whole field would take ${amountOf(dose.rate * field)} ${amount}.`
      : "Enter the rate from the product's label to see the amount.");
    say("unseen", `Never seen: ${spray.unseen} of the field, and ${percent(zone.unseenShare)} of the zone.`);
    say("zone-now", `To treat: ${area}${dose ? `, with ${amountOf(used)} ${amount}` : ""}.`);
    say("thin", thin);
    say("doubts", dose ? doubtsOf(dose).join(" ") : "");
    byId("sure-part").hidden = byId("doubts").hidden;
    if (run.served) return dose;
    const asWritten = Boolean(dose) && marks.asReported && cover.selectedIndex === spray.chosen && String(spray.written) === String(Object.values(dose));
    byId("written")?.toggleAttribute("hidden", !asWritten);
    byId("how").hidden = asWritten;
    byId("save-first").hidden = marks.asReported;
    byId("command").textContent =
      `${spray.command} --rate ${dose ? unmistakable(dose.rate) : "RATE"} --unit ${unit.value}` +
      (value ? ` --cover ${value}${value === "found" ? "" : "%"}` : "") +
      (dose?.base ? ` --base-rate ${unmistakable(dose.base)}` : "");
    return dose;
  }

  // A number must never change its unit unseen, and nobody can tell which one was meant.
  function changeUnit() {
    const [from, to] = [spray.units[typedUnit], spray.units[unit.value]];
    let same = "";
    try {
      const value = typedNumber(rate.value);
      if (from.ddi === to.ddi) same = ` ${value} ${typedUnit} is ${Number(((value * from.metric) / to.metric).toPrecision(4))} ${unit.value}.`;
    } catch {} // then there is nothing to convert
    cleared = rate.value || !/^0?$/.test(base.value) ? `The rates were in ${typedUnit}, so enter them again.${same}` : "";
    [rate.value, base.value, typedUnit] = ["", "0", unit.value];
    byId("acres").checked = to.area_ha !== 1;
  }

  function keep() {
    remember(storedAs, { cover: cover.selectedIndex, rate: rate.value, base: base.value, unit: unit.value, acres: byId("acres").checked });
  }

  async function make(event) {
    event.preventDefault();
    if (isDrawing()) return;
    const dose = showFigures();
    if (!dose) {
      if (byId("rate-problem").hidden) say("rate-problem", "Enter the rate first.");
      return (base.ariaInvalid === "true" ? base : rate).focus();
    }
    if (!byId("doubts").hidden && !byId("sure").checked) return byId("sure").focus();
    if (!run.served) {
      const texts = (...ids) => ids.map((id) => byId(id).textContent).filter(Boolean);
      const warnings = [...run.warnings, ...texts("thin", "doubts")].map((text) => `Warning: ${text}`);
      const told = [...texts("product", "zone-now", "unseen"), ...warnings];
      const files = isoxmlZip(zone, dose, [`${spray.title}, flown ${spray.date || "on an unknown date"}.`, ...told]);
      return download(`${spray.stem}_${dose.rate}${dose.unit.replace("/", "-")}_ISOXML.zip`, files);
    }
    if (!(await marks.settled())) return;
    const asked = { rate: unmistakable(dose.rate), unit: dose.unit, base_rate: unmistakable(dose.base), cover: cover.value };
    location.assign(`../prescription/?${new URLSearchParams(asked)}`);
  }

  // The report's own numbers are written for programs, and have to pass as typed ones.
  for (const input of [rate, base]) input.value = unmistakable(input.value);
  const kept = recall(storedAs);
  if (kept) {
    [rate.value, base.value, unit.value, byId("acres").checked] = [kept.rate, kept.base, kept.unit, kept.acres];
    if (kept.cover < cover.length) cover.selectedIndex = kept.cover;
  }
  typedUnit = unit.value;
  cover.addEventListener("change", () => {
    showZone();
    showLayer("zone", cover);
    keep();
  });
  for (const kind of ["input", "change"]) {
    byId("rates").addEventListener(kind, () => {
      if (unit.value !== typedUnit) changeUnit();
      if (kind === "input") byId("sure").checked = false;
      showFigures();
      keep();
    });
  }
  byId("acres").addEventListener("change", () => {
    // With no rate to lose, the unit follows: each pair of units shares its DDI.
    const fits = ([, { ddi, area_ha }]) => ddi === spray.units[unit.value].ddi && (area_ha !== 1) === byId("acres").checked;
    if (!rate.value && /^0?$/.test(base.value)) [typedUnit] = Object.entries(spray.units).find(fits);
    unit.value = typedUnit;
    showFigures();
    keep();
  });
  byId("rates").addEventListener("submit", make);
  byId("totals").hidden = false;
  return showZone;
}
