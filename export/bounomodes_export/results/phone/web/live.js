// Asks the Pi for its status and its map, once a second. All that it is sent is shown as text.
import { FieldMap } from "/map.js";

const PERIOD_MS = 1000;
const TIMEOUT_MS = 5000;
const byId = (id) => document.getElementById(id);
const map = new FieldMap(byId("map"));
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const span = (s) => (s < 100 ? `${Math.round(s)} s` : s < 6000 ? `${Math.round(s / 60)} min` : `${Math.round(s / 3600)} h`);
const TROUBLE = ["holding", "link_lost", "awaiting_failsafe", "last_resort_rtl", "stopped", "unknown"];
const REPORT_LABELS = { making: "The report is being made", failed: "The report could not be made" };

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Only a change is written, so that a screen reader does not repeat it and a selection holds.
function show(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

function fill(id, items) {
  const list = element("ul", "", ...items);
  if (list.innerHTML !== byId(id).innerHTML) byId(id).replaceChildren(...list.children);
}

function showBanner(kind, headline, detail, armed) {
  byId("banner").className = kind;
  show("headline", headline);
  show("detail", detail);
  show("armed", armed);
  document.title = headline;
}

function showState(status) {
  const armed = !status.armed ? "" : status.fresh && status.armed_known ? "Armed" : "Armed when last heard";
  if (status.age_s === null) {
    showBanner("silent", "No controller", "It has not started yet, or it is not running here.", "");
  } else if (status.state === "stopped") {
    showBanner(status.detail ? "problem" : "silent", status.headline, status.detail, armed);
  } else if (!status.fresh) {
    const detail = `Nothing from it for ${span(Math.abs(status.age_s))}. It may be starting again. What is below is old.`;
    showBanner("silent", "The controller is silent", detail, armed);
  } else {
    const failing = status.state === "waiting" && status.checks.some((check) => check.result === "problem");
    const idle = status.state === "testing_failsafe" || status.headline === "BNM not ready";
    const kind = status.headline === "BNM ready" ? "ready" : failing || TROUBLE.includes(status.state) ? "problem" : idle ? "waiting" : "flying";
    showBanner(kind, status.headline, status.detail, armed);
  }
  byId("live").className = `${status.armed ? "flying" : ""} ${status.fresh ? "" : "old"}`;
}

function showChecks({ checks, advice, failsafe_test }) {
  const failed = checks.filter((check) => check.problem);
  fill("failed", failed.map(({ topic, result, problem, fix }) => {
    const remedy = result === "waiting" ? "This passes by itself." : fix && `Fix: ${fix}`;
    return element("li", result, element("b", "", `${capital(topic)}: ${problem}`), element("div", "", remedy));
  }));
  const rest = checks.filter((check) => !check.problem).map(({ topic, result }) => [capital(topic), result]);
  rest.push(["Failsafe test", failsafe_test === "passed" ? "ok" : failsafe_test]);
  fill("passed", rest.map(([topic, result]) => (result === "ok" ? element("li", "ok", topic) : element("li", "", `${topic}: ${result}`))));
  byId("checks-part").hidden = !checks.length;
  fill("advice", advice.map((text) => element("li", "", capital(text))));
  byId("advice-part").hidden = !advice.length;
}

function showSensor({ sensor, preview }) {
  byId("sensor-part").hidden = !sensor;
  if (!sensor) return;
  const { url, problem, anomalous, flagged_share: share, rate_hz } = sensor;
  show("sensor-title", url.startsWith("camera:") ? "Camera" : "Sensor");
  const flagged = `${share > 0 && share < 0.01 ? "Under 1" : Math.round(100 * share)}% of the picture is flagged`;
  show("reading", anomalous === null ? "No reading" : share !== null ? flagged : anomalous ? "Reads anomalous" : "Reads healthy");
  show("sensor-problem", capital(problem ?? ""));
  show("sensor-rate", anomalous === null ? url : `${url}, ${rate_hz.toFixed(1)} readings a second`);
  const image = byId("preview");
  image.hidden = !preview;
  if (preview && image.complete) image.src = `/preview.jpg?${Date.now()}`;
}

function showMessages({ messages, monotonic_s, age_s }) {
  fill("messages", messages.slice().reverse().map(({ text, level, monotonic_s: said_s }) =>
    element("li", "", element("div", level, text), element("span", "note", `${span(monotonic_s + age_s - said_s)} ago`))));
  byId("messages-part").hidden = !messages.length;
}

function showReport({ report, armed }) {
  show("report", report && !armed ? (REPORT_LABELS[report.stage] ?? "Open the latest report") : "");
  if (report) byId("report").href = `/surveys/${report.survey}/report/`;
}

function showMap(aircraft, flying) {
  byId("map-part").hidden = !map.survey;
  if (!map.survey) return;
  show("field", map.survey.name);
  show("found", map.counts.anomalous.toLocaleString("en"));
  show("healthy", map.counts.healthy.toLocaleString("en"));
  const battery = aircraft?.battery_percent == null ? "" : `, battery ${Math.round(aircraft.battery_percent)}%`;
  show("aircraft", flying && aircraft ? `${capital(aircraft.phase)}, ${Math.round(aircraft.altitude_m)} m above home${battery}` : "");
  map.draw();
}

async function get(address) {
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), TIMEOUT_MS);
  try {
    const response = await fetch(address, { signal: request.signal });
    if (!response.ok) throw new Error(response.statusText);
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}

let heard = Date.now();
let flying = false;

function showLost() {
  const detail = `No answer for ${span((Date.now() - heard) / 1000)}. What is below is old. The Pi may be off or out of range, and its hotspot may be off while the copter is armed.`;
  showBanner("silent", "No contact with the Pi", detail, "");
  byId("live").classList.add("old", "lost");
}

async function followStatus() {
  const status = await get("/status.json").catch(showLost);
  setTimeout(followStatus, PERIOD_MS);
  if (!status) return;
  [heard, flying] = [Date.now(), status.armed && status.fresh];
  for (const part of [showState, showChecks, showSensor, showMessages, showReport]) part(status);
}

async function followMap() {
  const news = await get(`/map.json?${map.query}`).catch(() => null);
  setTimeout(followMap, news?.more ? 0 : PERIOD_MS);
  if (!news) return;
  map.add(news);
  showMap(news.aircraft, flying);
}

// A phone that wakes must not show "BNM ready" from before it slept.
document.addEventListener("visibilitychange", () => Date.now() - heard > TIMEOUT_MS && showLost());
followStatus();
followMap();
