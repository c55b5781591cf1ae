
// ---- The spray zone, and its ISOXML for the settings on the page

function startSpraying(spray) {
  const [cover, rate, base, unit] = ["cover", "rate", "base-rate", "unit"].map(byId);
  const number = (value, digits = 0) => value.toLocaleString("en", { maximumFractionDigits: digits });
  const isoValue = (input) => Math.round(Number(input.value) * spray.units[unit.value].iso);

  // A value for each pixel, north row first.
  function pixelsOf(inZone, elsewhere) {
    const pixels = new Int32Array(spray.rows * spray.cols);
    let start = 0;
    spray.values.forEach((bits, index) => {
      const value = bits & (1 << cover.value) ? inZone : bits & spray.inField ? elsewhere : 0;
      pixels.fill(value, start, (start += spray.lengths[index]));
    });
    return pixels;
  }

  function drawZone() {
    const [colour] = new Int32Array(Uint8Array.from(spray.colour).buffer);
    const image = new ImageData(new Uint8ClampedArray(pixelsOf(colour, 0).buffer), spray.cols);
    byId("zone").setAttribute("href", imageUrl(image));
    byId("view-zone").checked = true;
  }

  function showFigures() {
    const { amount, area_ha, iso } = spray.units[unit.value];
    const [treated, percent] = [spray.areas[cover.value], spray.covers[cover.value]];
    const [inZone, elsewhere] = [Number(rate.value), Number(base.value)];
    const used = (inZone * treated + elsewhere * (spray.field - treated)) / 1e4 / area_ha;
    const all = (inZone * spray.field) / 1e4 / area_ha;
    rate.min = 1 / iso;
    rate.max = base.max = Math.floor(spray.maxValue / iso);
    const valid = rate.validity.valid && base.validity.valid;
    cover.ariaValueText = byId("cover-words").textContent =
      percent ? `${percent}% of the anomalies` : "all likely anomalies";
    byId("treated").querySelector(".metric").textContent =
      treated >= 1e4 ? `${(treated / 1e4).toFixed(2)} ha` : `${number(treated)} m²`;
    const acres = treated / 1e4 / spray.units["gal/ac"].area_ha;
    byId("treated").querySelector(".us").textContent = `${acres.toFixed(acres < 0.1 ? 3 : 2)} ac`;
    byId("saved").textContent = `${number(100 - 100 * (valid ? used / all : treated / spray.field))}%`;
    byId("product").textContent = valid
      ? `${number(used, 1)} ${amount} in place of ${number(all, 1)} ${amount}.`
      : "Enter the rate from the product's label to see the amount.";
    if (!byId("how")) return; // a served page has a button in place of the command
    const settings = [Number(cover.value), inZone, elsewhere, unit.value];
    const asWritten = String(settings) === String(spray.written);
    byId("written")?.toggleAttribute("hidden", !asWritten);
    byId("how").hidden = asWritten;
    byId("command").textContent =
      `${spray.command} --rate ${valid ? inZone : "RATE"} --unit ${unit.value}` +
      (percent ? ` --cover ${percent}%` : "") +
      (elsewhere ? ` --base-rate ${elsewhere}` : "");
  }

  function taskFiles() {
    const task = new DOMParser().parseFromString(spray.task, "text/xml");
    const { ddi, iso } = spray.units[unit.value];
    task.querySelector("VPN").setAttribute("C", (1 / iso).toFixed(12));
    task.querySelector("VPN").setAttribute("E", unit.value);
    for (const variable of task.querySelectorAll("PDV")) {
      const outside = variable.parentNode.getAttribute("A") === spray.outsideZone;
      variable.setAttribute("A", ddi);
      variable.setAttribute("B", outside ? 0 : isoValue(base));
    }
    const grid = new DataView(new ArrayBuffer(4 * spray.rows * spray.cols));
    pixelsOf(isoValue(rate), isoValue(base)).forEach((value, index) => {
      const fromSouth = spray.rows - 1 - Math.floor(index / spray.cols);
      grid.setInt32(4 * (fromSouth * spray.cols + (index % spray.cols)), value, true);
    });
    const xml = new XMLSerializer().serializeToString(task.documentElement);
    return {
      "TASKDATA/TASKDATA.XML": new TextEncoder().encode(`<?xml version="1.0" encoding="UTF-8"?>\n${xml}\n`),
      [`TASKDATA/${spray.gridFile}.bin`]: new Uint8Array(grid.buffer),
    };
  }

  cover.addEventListener("input", drawZone);
  byId("spraying").addEventListener("input", showFigures);
  byId("rates").addEventListener("submit", (event) => {
    event.preventDefault();
    if (event.submitter?.id === "all-layouts") {
      const asked = { rate: rate.value, unit: unit.value, base_rate: base.value, cover: spray.covers[cover.value] ?? "" };
      return location.assign(`../prescription/?${new URLSearchParams(asked)}`);
    }
    const href = URL.createObjectURL(zip(taskFiles()));
    Object.assign(document.createElement("a"), { href, download: "TASKDATA.zip" }).click();
  });
  showFigures();
}

// A zip whose files are stored as they are. The page has no library to call on.
function zip(files) {
  const words = (...values) => Uint8Array.from(values.flatMap((value) => [value & 255, value >> 8]));
  const halves = (value) => [value & 0xffff, value >>> 16];
  const table = Array.from({ length: 256 }, (_, crc) => {
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    return crc;
  });
  const now = new Date();
  const date = ((now.getFullYear() - 1980) << 9) | ((now.getMonth() + 1) << 5) | now.getDate();
  const [entries, index] = [[], []];
  for (const [name, data] of Object.entries(files)) {
    const crc = ~data.reduce((sum, byte) => table[(sum ^ byte) & 255] ^ (sum >>> 8), -1);
    const size = halves(data.length);
    const common = [20, 0, 0, 0, date, ...halves(crc), ...size, ...size, name.length, 0];
    const offset = halves(new Blob(entries).size);
    index.push(words(0x4b50, 0x0201, 20, ...common, 0, 0, 0, 0, 0, ...offset), name);
    entries.push(words(0x4b50, 0x0403, ...common), name, data);
  }
  const count = Object.keys(files).length;
  const sizes = [index, entries].flatMap((parts) => halves(new Blob(parts).size));
  const end = words(0x4b50, 0x0605, 0, 0, count, count, ...sizes, 0);
  return new Blob([...entries, ...index, end], { type: "application/zip" });
}

if (run.spraying) startSpraying(run.spraying);
