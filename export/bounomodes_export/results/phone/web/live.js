// Asks the Pi for its status, its map and its picture, once a second. All that it is sent is shown as text.
import { FieldMap } from "/map.js";

const PERIOD_MS = 1000;
const OLD_MS = 5000; // for an answer to come, and before what came is shown as old
const byId = (id) => document.getElementById(id);
const map = new FieldMap(byId("map"));
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const span = (s) => (s < 100 ? `${Math.round(s)} s` : s < 6000 ? `${Math.round(s / 60)} min` : `${Math.round(s / 3600)} h`);
const percent = (share) => (share > 0 && share < 0.01 ? "Under 1%" : share > 0.99 && share < 1 ? "Over 99%" : `${Math.round(100 * share)}%`);
const REPORT_LABELS = { making: "The report is being made", failed: "The report could not be made" };
const PHASES = {
  sweep: "Sweeping", inspect: "Inspecting a patch", transit: "In transit", climb: "Climbing", descend: "Descending", close: "Looking closely",
};

// The latest of each kind of news, and when it came. `Date` goes on while a phone sleeps.
const heard = { status: null, statusMs: Date.now(), failed: false, track: null, trackMs: -Infinity, pictureMs: null };
const since = (ms) => Date.now() - ms;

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

function showBanner(tone, headline, detail) {
  byId("banner").className = tone;
  show("headline", headline);
  show("detail", detail);
  document.title = headline;
}

function showState(status) {
  const { age_s, armed, aircraft, fresh, lost, state, tone } = status;
  const ended = state === "stopped" && (tone === "problem" || tone === "landed");
  if (lost) {
    showLost();
  } else if (age_s === null) {
    showBanner("silent", "No controller", "It has not started yet, or it is not running here.");
  } else if (state === "stopped") {
    showBanner(ended ? tone : "silent", status.headline, status.detail);
  } else if (!fresh) {
    showBanner("silent", "The controller is silent", `Nothing from it for ${span(Math.abs(age_s))}. It may be starting again. What is below is old.`);
  } else {
    showBanner(tone, status.headline, status.detail);
  }
  show("armed", !armed ? "" : fresh && status.armed_known ? "Armed" : "Armed when last heard");
  show("charge", fresh && aircraft?.charge != null ? `Battery ${Math.round(100 * aircraft.charge)}%` : "");
  const old = lost || (!fresh && age_s !== null && !(ended && tone === "landed"));
  byId("live").className = `${armed ? "flying" : ""} ${old ? "old" : ""}`;
}

function showLost() {
  const detail = `No answer for ${span(since(heard.statusMs) / 1000)}. What is below is old. The Pi may be off or out of range, and its hotspot may be off while the copter is armed. If not, turn mobile data off and join the hotspot again.`;
  showBanner("silent", "No contact with the Pi", detail);
}

function showChecks({ checks, advice, failsafe_test, aircraft, fresh, ready }) {
  const failed = checks.filter((check) => check.problem);
  fill("failed", failed.map(({ topic, result, problem, fix }) => {
    const remedy = result === "waiting" ? "This passes by itself." : fix && `Fix: ${fix}`;
    return element("li", result, element("b", "", `${capital(topic)}: ${problem}`), element("div", "", remedy));
  }));
  const rest = checks.filter((check) => !check.problem).map(({ topic, result }) => [capital(topic), result]);
  rest.push(["Failsafe test", failsafe_test === "passed" ? "ok" : failsafe_test]);
  fill("passed", rest.map(([topic, result]) => (result === "ok" ? element("li", "ok", topic) : element("li", "", `${topic}: ${result}`))));
  // Ticks say that a survey may start. They would be false comfort in one that has, or if they are old.
  byId("passed").hidden = !fresh || Boolean(aircraft?.airborne && !ready);
  byId("checks-part").hidden = !checks.length || (byId("passed").hidden && !failed.length);
  fill("advice", advice.map((text) => element("li", "", capital(text))));
  byId("advice-part").hidden = !advice.length;
}

function showSensor({ sensor, preview, fresh }) {
  byId("sensor-part").hidden = !sensor;
  if (!sensor) return;
  const { url, problem, anomalous, flagged_share: share, rate_hz } = sensor;
  show("sensor-title", url.startsWith("camera:") ? "Camera" : "Sensor");
  const flagged = `${percent(share)} of the picture is flagged`;
  show("reading", anomalous === null ? "No reading" : share !== null ? flagged : anomalous ? "Reads anomalous" : "Reads healthy");
  show("sensor-problem", capital(problem ?? ""));
  show("sensor-rate", anomalous === null ? url : `${url}, ${rate_hz.toFixed(1)} readings a second`);
  const old = heard.pictureMs !== null && since(heard.pictureMs) > OLD_MS;
  byId("preview").hidden = !preview || heard.pictureMs === null;
  byId("preview").className = old && fresh ? "old" : "";
  show("preview-old", preview && old ? `This picture is ${span(since(heard.pictureMs) / 1000)} old.` : "");
}

function showMessages({ messages, monotonic_s, age_s }) {
  fill("messages", messages.slice().reverse().map(({ text, level, monotonic_s: said_s }) =>
    element("li", "", element("div", level, text), element("span", "note", `${span(monotonic_s + age_s - said_s)} ago`))));
  byId("messages-part").hidden = !messages.length;
}

function showReport({ report, field }) {
  if (!report) return show("report", "");
  const here = report.field === (field ?? map.survey?.name);
  show("report", here ? (REPORT_LABELS[report.stage] ?? "Open the latest report") : `Earlier report: ${report.field || report.survey}`);
  Object.assign(byId("report"), { href: `/surveys/${report.survey}/report/`, className: here ? "button" : "button plain" });
}

function showMap({ field, home_m, armed, aircraft, fresh, state }) {
  const name = field ?? map.survey?.name ?? "";
  show("field", name);
  byId("map-part").hidden = map.survey?.name !== name;
  if (byId("map-part").hidden) return;
  show("found", map.counts.anomalous.toLocaleString("en"));
  show("healthy", map.counts.healthy.toLocaleString("en"));
  show("seen", `${percent(map.shareSeen)} of the field seen`);
  // The track stops if the position, the link or the journal does.
  const tracked = fresh && armed && aircraft && heard.track && since(heard.trackMs) < OLD_MS;
  const doing = tracked && state === "surveying" && PHASES[heard.track.phase];
  show("aircraft", tracked ? `${doing ? `${doing}, ` : ""}${Math.round(heard.track.altitude_m)} m above the take-off` : "");
  show("dot", tracked ? "copter" : "last known place");
  Object.assign(byId("dot-key"), { hidden: !map.last, className: tracked ? "" : "still" });
  byId("home-key").hidden = !home_m;
  map.draw(home_m, tracked);
}

// It runs by the clock as well as on news, so that what stops coming is seen to age.
function showAll() {
  const silent_ms = since(heard.statusMs);
  const lost = heard.failed || silent_ms > OLD_MS;
  if (!heard.status) return lost && showLost();
  const { age_s, fresh } = heard.status;
  const status = { ...heard.status, lost, fresh: fresh && !lost, age_s: age_s === null ? null : age_s + silent_ms / 1000 };
  for (const part of [showState, showChecks, showSensor, showMessages, showReport, showMap]) part(status);
}

// Null if there is no whole answer in time.
async function get(address, kind = "json") {
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), OLD_MS);
  try {
    const response = await fetch(address, { signal: request.signal });
    return response.ok ? await response[kind]() : null;
  } catch {
    return null;
  } finally {
    clearTimeout(timer);
  }
}

async function followStatus() {
  const status = await get("/status.json");
  setTimeout(followStatus, PERIOD_MS);
  Object.assign(heard, { failed: !status }, status && { status, statusMs: Date.now() });
  showAll();
}

async function followMap() {
  const news = await get(`/map.json?${map.query}`);
  setTimeout(followMap, news?.more ? 0 : PERIOD_MS);
  if (!news) return;
  // The first answers may tell of long ago. Only a track that grows after them is live.
  if (heard.track && news.edition === map.edition && news.aircraft?.time_s !== heard.track.time_s) heard.trackMs = Date.now();
  heard.track = news.more ? null : news.aircraft;
  map.add(news);
}

async function followPicture() {
  const picture = heard.status?.preview && (await get("/preview.jpg", "blob"));
  setTimeout(followPicture, PERIOD_MS);
  if (!picture) return;
  URL.revokeObjectURL(byId("preview").src);
  byId("preview").src = URL.createObjectURL(picture);
  heard.pictureMs = Date.now();
}

// A phone that wakes must not show "BNM ready" from before it slept.
document.addEventListener("visibilitychange", showAll);
setInterval(showAll, PERIOD_MS);
followStatus();
followMap();
followPicture();
