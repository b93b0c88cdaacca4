// Keeps the page up to date, and carries out the operator's orders.

import { act, logIn } from "./dialogs.js";
import { h, show } from "./dom.js";
import { blocked, sound, testSound } from "./horn.js";
import * as panels from "./panels.js";
import { profile } from "./profile.js";
import { get, post } from "./server.js";

const LOST_AFTER = 4000; // [ms] without an answer
const CHIME_AFTER = 60000; // [ms] without an answer; nobody may be looking at the screen
const FOLD_AFTER = 600000; // [ms] that evidence stays open
const NOTICE_FOR = 15000;

const address = new URLSearchParams(location.search);
const page = {
  line: address.get("line") ?? "",
  linked: address.get("alarm"), // the alarm that a notification's link names
  view: null,
  heardAt: Date.now(),
  failure: "",
  hushed: false, // the chime for a lost server
  events: [],
  evidence: null, // { id, openedAt, leak }
  drawnLeak: null, // its plots are too heavy to build each second
  notice: null, // { text, at }
  met: new Set(), // leaks that have had their chance to open the evidence
  muted: new Set(), // alarms silenced here alone, while the journal could not be written
};

const occurrence = (line, id, since) => JSON.stringify([line, id, since]);

// Loads now and then every so often. An answer that a later request has overtaken is dropped.
function keepLoading(period, load, take) {
  let [latest, timer] = [0, 0];
  return async function refresh() {
    clearTimeout(timer);
    const turn = ++latest;
    const answer = await Promise.resolve(load()).catch((refusal) => ({
      error: refusal.message,
      status: refusal.status,
    }));
    if (turn !== latest) return;
    timer = setTimeout(refresh, period);
    if (answer) take(answer);
    draw();
  };
}

const loadView = keepLoading(1000, () => get("page/overview", { line: page.line }), takeView);
const loadEvents = keepLoading(
  4000,
  () => page.view && get("page/events", { line: page.view.line.id, day: document.getElementById("day").value }),
  (answer) => (page.events = answer.events),
);
const loadEvidence = keepLoading(
  4000,
  () => page.evidence && get("page/leak", { line: page.view.line.id, id: page.evidence.id }),
  (answer) => page.evidence && (page.evidence.leak = answer.error ? (page.evidence.leak ?? answer) : answer),
);

function takeView(view) {
  page.failure = view.error ?? "";
  if (view.status === 404 && page.line) {
    tell(view.error);
    Object.assign(page, { line: "", linked: null, failure: "" });
  }
  if (view.error) return;
  const arrived = view.line.id !== page.view?.line.id;
  const states = (each) => JSON.stringify(each?.alarms.map(({ id, since, state }) => [id, since, state]));
  const news = arrived || states(view) !== states(page.view);
  Object.assign(page, { view, line: view.line.id, heardAt: Date.now(), hushed: false });
  if (news) loadEvents();
  if (arrived) {
    Object.assign(page, { events: [], evidence: null });
    const neverLeak = ["no_data", "cannot_judge", "analyzer_silent", "liquid_missing"];
    neverLeak.push(...view.instruments.map((each) => each.tag));
    if (page.linked && !neverLeak.includes(page.linked)) openEvidence(page.linked);
  }
  // A new leak opens its evidence only on a free screen; otherwise its banner and marker are enough.
  for (const alarm of view.alarms.filter((each) => each.kind === "leak" && each.line === view.line.id)) {
    const key = occurrence(alarm.line, alarm.id, alarm.since);
    const fresh = alarm.calling || alarm.age_s * 1000 < FOLD_AFTER;
    if (!page.met.has(key) && !page.evidence && fresh) openEvidence(alarm.id);
    page.met.add(key);
  }
}

function openEvidence(id) {
  page.evidence = { id, openedAt: Date.now(), leak: page.evidence?.id === id ? page.evidence.leak : null };
  return loadEvidence();
}

function tell(text) {
  page.notice = { text, at: Date.now() };
}

function draw() {
  const { view } = page;
  const now = Date.now();
  if (page.evidence && now - page.evidence.openedAt > FOLD_AFTER) page.evidence = null;
  if (page.notice && now - page.notice.at > NOTICE_FOR) page.notice = null;

  const lost = page.failure || (now - page.heardAt > LOST_AFTER && "The console's server does not answer.");
  const chiming = now - page.heardAt > CHIME_AFTER && !page.hushed;
  const stale = lost ? `${lost} ${view ? `This screen is from ${view.now}.` : ""}` : view?.stale;
  document.body.classList.toggle("is-stale", Boolean(stale));
  show("stale", stale && panels.stale(stale, chiming));
  show("notice", page.notice && h("p", {}, page.notice.text));

  const alarms = view?.alarms ?? [];
  const sounding = alarms.filter(
    (each) => each.sounding && !page.muted.has(occurrence(each.line, each.id, each.since)),
  );
  const isLeakAlarm = (alarm) => alarm.kind === "leak" && alarm.level === "alarm";
  const worst = alarms.some((each) => each.rupture) ? "RUPTURE: " : alarms.some(isLeakAlarm) ? "LEAK: " : "";
  sound(sounding.some(isLeakAlarm) ? "leak" : sounding.length || chiming ? "other" : null);
  document.title = `${worst || (stale ? "STALE: " : "")}Linewalker`;
  if (!view) return;

  const leak = page.evidence?.leak;
  show("top", panels.top(view, blocked()));
  show("verdict", panels.verdict(view, lost));
  show("accepted", panels.accepted(view));
  show("setup", panels.setup(view));
  show("figures", panels.pairs(view.figures));
  show("profile", profile(view.profile, Math.max(document.getElementById("profile").clientWidth, 320), Boolean(leak)));
  show("standstill", view.standstill && !leak?.standstill && h("section", {}, panels.standstill(view.standstill)));
  show("alarms", panels.alarms(view, page.linked));
  show("instruments", panels.instruments(view));
  show("problems", panels.problems(view));
  show("events", panels.eventLog(page.events));
  if (leak !== page.drawnLeak) show("evidence", leak && panels.evidence(leak));
  page.drawnLeak = leak;
}

async function sendAction(request, about) {
  try {
    if (!page.view.operator && !page.failure && !(await logIn())) return;
    await act(request, about, page.view);
    page.notice = null;
  } catch (refusal) {
    const horn = request.action === "silence" && (refusal.status === 0 || refusal.status >= 500);
    if (horn) page.muted.add(occurrence(request.line, request.subject, request.since));
    tell(horn ? `Silenced on this screen only. ${refusal.message}` : refusal.message);
  }
}

const ORDERS = {
  act: ({ do: _, ...request }, element) => sendAction(request, element.dataset.about),
  login: logIn,
  logout: () => post("page/logout").catch((refusal) => tell(refusal.message)),
  sound: testSound,
  hush: () => (page.hushed = true),
  fold: () => (page.evidence = null),
  async evidence({ id }) {
    await openEvidence(id);
    document.getElementById("evidence").scrollIntoView({ block: "nearest" });
  },
  line({ line, id }) {
    if (id && line === page.view.line.id) return ORDERS.evidence({ id });
    Object.assign(page, { line, linked: id });
    history.replaceState(null, "", `?${new URLSearchParams({ line })}`);
  },
};

addEventListener("click", async (event) => {
  const element = event.target.closest("[data-order]");
  // The second click of a double click could fall on the button that moves into the place of the first.
  if (!element || event.detail > 1) return;
  const order = JSON.parse(element.dataset.order);
  await ORDERS[order.do](order, element);
  draw();
  loadView();
  loadEvents();
});
document.getElementById("day").addEventListener("change", loadEvents);
document.addEventListener("visibilitychange", loadView);
addEventListener("resize", draw);
setInterval(draw, 1000);
loadView();
