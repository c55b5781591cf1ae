// An ISOBUS terminal's files, made in the browser for a page that has no server. See isoxml.py.

function isoxmlZip(zone, { rate, base, unit }, sentences) {
  const spray = run.spraying;
  const [cols, rows] = spray.size;
  const { ddi, iso } = spray.units[unit];
  const [inZone, elsewhere] = [rate, base].map((value) => Math.round(value * iso));
  const task = new DOMParser().parseFromString(spray.task, "text/xml");
  const ending = ["", spray.date || [], rate, unit].flat().join(" ");
  const field = [...task.querySelector("PFD").getAttribute("C")];
  task.querySelector("TSK").setAttribute("B", field.slice(0, Math.max(spray.nameLength - ending.length, 0)).join("").trimEnd() + ending);
  task.querySelector("VPN").setAttribute("C", (1 / iso).toFixed(12));
  task.querySelector("VPN").setAttribute("E", unit);
  const unsprayed = [spray.zones.outside, zone.noSprayM2 > 0 && spray.zones.lost];
  for (const variable of task.querySelectorAll("PDV")) {
    variable.setAttribute("A", ddi);
    variable.setAttribute("B", unsprayed.includes(variable.parentNode.getAttribute("A")) ? 0 : elsewhere);
  }
  const grid = new DataView(new ArrayBuffer(4 * rows * cols));
  zone.doses.forEach((dose, index) => {
    const fromSouth = rows - 1 - Math.floor(index / cols);
    grid.setInt32(4 * (fromSouth * cols + (index % cols)), [0, elsewhere, inZone][dose], true);
  });
  const xml = new XMLSerializer().serializeToString(task.documentElement);
  const encoded = (text) => new TextEncoder().encode(text);
  return zip({
    "TASKDATA/TASKDATA.XML": encoded(`<?xml version="1.0" encoding="UTF-8"?>\n${xml}\n`),
    [`TASKDATA/${spray.gridFile}.bin`]: new Uint8Array(grid.buffer),
    "README.txt": encoded(sentences.map((line) => `${line}\r\n`).join("")),
  });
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
