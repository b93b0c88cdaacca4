// Each panel of the page, as a function of what the server said.

import { plot } from "./charts.js";
import { button, h } from "./dom.js";

export const LABELS = {
  silence: "Silence",
  acknowledge: "Acknowledge",
  shelve: "Shelve",
  unshelve: "Unshelve",
  close: "Close",
  restore: "Restore",
  out_of_service: "Take out of service",
  accept_imbalance: "Accept as a meter's error",
  revoke_imbalance: "Withdraw the acceptance",
};
const VERDICTS = { leak: "LEAK", possible_leak: "possible leak", stale: "stale", cannot_judge: "cannot judge" };

export const pairs = (rows) => rows.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value)));

export function top(view, soundBlocked) {
  const tab = ({ id, name, verdict }) =>
    button(
      [name, VERDICTS[verdict] && h("b", {}, VERDICTS[verdict])],
      { do: "line", line: id },
      { class: `tab ${verdict}`, "aria-current": id === view.line.id && "page" },
    );
  return [
    h("h1", {}, "Linewalker"),
    h("nav", { "aria-label": "Lines" }, view.lines.map(tab)),
    h("time", {}, view.now),
    button(
      soundBlocked ? "Sound is off: click to allow" : "Test sound",
      { do: "sound" },
      { class: soundBlocked && "attention" },
    ),
    h("span", { class: "operator" }, view.operator),
    view.operator ? button("Log out", { do: "logout" }) : button("Log in", { do: "login" }),
  ];
}

function actions(alarm) {
  const { line, id: subject, since } = alarm;
  const about = `${alarm.name}, ${alarm.line_name}: ${alarm.summary}`;
  const one = (action) =>
    button(LABELS[action], { do: "act", action, line, subject, since }, { class: action, "data-about": about });
  return alarm.actions.filter((action) => action !== "silence" || alarm.sounding).map(one);
}

const standing = (alarm) => `${alarm.level} ${alarm.state} ${alarm.calling ? "calling" : ""}`;
const restarts = ({ restarts: count }) =>
  count > 0 &&
  h("p", { class: "restarted" }, `The line was restarted under this alarm${count > 1 ? ` ${count} times` : ""}.`);

// A withdrawn warning is no longer a possible leak, so it goes in the list with the lesser alarms.
const hasBanner = (alarm, view) =>
  alarm.line === view.line.id &&
  (alarm.kind === "leak"
    ? alarm.level === "alarm" || alarm.state !== "returned"
    : alarm.kind === "liquid_missing" && alarm.active);

export const stale = (why, sounding) =>
  h(
    "div",
    { class: "banner stale" },
    h("h2", { role: "alert" }, "STALE: a new leak would not show"),
    h("p", {}, why),
    sounding && button("Silence", { do: "hush" }),
  );

export function verdict(view, lost) {
  const { verdict, why_blind: why } = view.line;
  const fresh = !lost && !view.stale;
  const banner = (kind, title, text) => h("div", { class: `banner ${kind}` }, h("h2", {}, title), h("p", {}, text));
  const leaks = view.alarms.filter((alarm) => hasBanner(alarm, view));
  return [
    leaks.map((alarm) => (alarm.kind === "leak" ? leakBanner(alarm) : missingBanner(alarm, view))),
    fresh && why && banner("blind", "Cannot judge", `A ${leaks.length ? "new " : ""}leak might not be seen: ${why}`),
    fresh && verdict === "no_leak" && !leaks.length && banner("calm", "No leak detected", view.claim),
  ];
}

const acceptButton = (line, about) =>
  button(
    LABELS.accept_imbalance,
    { do: "act", action: "accept_imbalance", line, subject: null },
    { "data-about": about },
  );

function missingBanner(alarm, view) {
  const title = view.missing ? `${alarm.name}: ${view.missing}` : alarm.name;
  return h(
    "div",
    { class: `banner leak missing ${standing(alarm)}` },
    h("span", { class: "lamp" }),
    h("div", { class: "words" }, h("h2", { role: "alert" }, title), h("p", {}, alarm.detail)),
    h(
      "div",
      { class: "response" },
      h("p", { class: "standing" }, alarm.standing),
      h(
        "div",
        { class: "actions" },
        actions(alarm),
        view.missing && view.meters.length > 0 && acceptButton(alarm.line, title),
      ),
    ),
  );
}

export function accepted({ accepted, line }) {
  if (!accepted) return [];
  const row = ({ tag, who, at, why }) =>
    h(
      "li",
      {},
      h("p", {}, h("b", {}, tag), `, by ${who} at ${at}: ${why}`),
      button(
        LABELS.revoke_imbalance,
        { do: "act", action: "revoke_imbalance", line: line.id, subject: tag },
        { "data-about": tag },
      ),
    );
  return h(
    "div",
    { class: "banner accepted" },
    h("h3", {}, "Imbalance accepted as a meter's error", accepted.rate && `: ${accepted.rate}`),
    accepted.waiting && h("p", { class: "faint" }, "Waiting for the analyzer"),
    h("ul", {}, accepted.orders.map(row)),
  );
}

export function setup({ line, acceptable_finding: acceptable }) {
  const row = ({ id, tags, problem, blocks }) =>
    h(
      "li",
      { class: blocks ? "blocks" : "advice" },
      h("h3", {}, blocks ? "Cannot judge" : "Check", tags.length > 0 && `: ${tags.join(", ")}`),
      h("p", {}, problem),
      id === acceptable && h("div", { class: "actions" }, acceptButton(line.id, problem)),
    );
  return (
    line.setup.length > 0 &&
    h(
      "section",
      {},
      h("h2", {}, "Set-up: the line file and the data disagree"),
      h("ul", { class: "alarm-list" }, line.setup.map(row)),
    )
  );
}

function leakBanner(alarm) {
  return h(
    "div",
    { class: `banner leak ${alarm.rupture ? "rupture" : ""} ${standing(alarm)}` },
    h("span", { class: "lamp" }),
    h(
      "div",
      { class: "words" },
      h("h2", { role: "alert" }, `${alarm.name}: ${alarm.summary}`),
      restarts(alarm),
      h("dl", { class: "figures" }, pairs(alarm.figures)),
    ),
    h(
      "div",
      { class: "response" },
      h("p", { class: "standing" }, alarm.standing),
      h("div", { class: "actions" }, actions(alarm), button("Evidence", { do: "evidence", id: alarm.id })),
    ),
  );
}

export function alarms(view, linked) {
  const listed = view.alarms.filter((alarm) => !hasBanner(alarm, view));
  const row = (alarm) =>
    h(
      "li",
      {
        class: `${alarm.kind} ${standing(alarm)} ${alarm.id === linked && alarm.line === view.line.id ? "linked" : ""}`,
      },
      h("h3", {}, h("span", { class: "lamp" }), alarm.name, view.lines.length > 1 && ` on ${alarm.line_name}`),
      h("p", {}, alarm.summary),
      restarts(alarm),
      h("p", { class: "faint" }, `${alarm.raised}, ${alarm.standing}`),
      h(
        "div",
        { class: "actions" },
        actions(alarm),
        alarm.kind === "leak" && button("Show", { do: "line", line: alarm.line, id: alarm.id }),
      ),
    );
  return (
    listed.length > 0 && h("section", {}, h("h2", {}, "Alarms"), h("ul", { class: "alarm-list" }, listed.map(row)))
  );
}

export function instruments(view) {
  const order = (action, subject) => ({ do: "act", action, line: view.line.id, subject });
  const row = ({ tag, status, reason, at, waiting }) =>
    h(
      "li",
      {},
      h("p", { title: `Since ${at}` }, h("b", {}, tag), ` ${status}`, reason && `: ${reason}`),
      waiting
        ? h("p", { class: "faint" }, `${LABELS[waiting]}: waiting for the analyzer`)
        : h(
            "div",
            { class: "actions" },
            status !== "missing" && button(LABELS.restore, order("restore", tag), { "data-about": tag }),
            status !== "out of service" &&
              button(LABELS.out_of_service, order("out_of_service", tag), { "data-about": tag }),
          ),
    );
  const box = (kind, title, members, always) =>
    (always || members.length > 0) &&
    h(
      "div",
      { class: `box ${kind} ${members.length ? "lit" : ""}` },
      h("h3", {}, title, h("span", {}, String(members.length || "none"))),
      h("ul", {}, members.map(row)),
    );
  const having = (status) => view.instruments.filter((each) => each.status === status);
  const leaving = having("good").filter((each) => each.waiting === "out_of_service");
  return h(
    "section",
    {},
    h(
      "div",
      { class: "heading" },
      h("h2", {}, "Instruments"),
      button("Take one out of service", order("out_of_service", null)),
    ),
    box("failed", "Failed", having("failed"), true),
    box("suspect", "Suspect", having("suspect"), true),
    box("missing", "Sending no data", having("missing")),
    box("out", "Out of service", [...having("out of service"), ...leaving]),
  );
}

export const problems = (view) =>
  view.problems.length > 0 &&
  h(
    "section",
    { class: "problems" },
    h("h2", {}, "Services"),
    h(
      "ul",
      {},
      view.problems.map((each) => h("li", {}, each)),
    ),
  );

export function eventLog(events) {
  if (!events) return h("li", { class: "faint" }, "The event log cannot be read.");
  if (!events.length) return h("li", { class: "faint" }, "No events.");
  return events.map(({ at, kind, text, leak }) =>
    h(
      "li",
      { class: kind },
      h("time", { title: at }, at.slice(5, 19)),
      leak ? button(text, { do: "evidence", id: leak }, { class: "link" }) : h("span", {}, text),
    ),
  );
}

const table = (headings, rows) =>
  h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        headings.map((each) => h("th", {}, each)),
      ),
    ),
    h("tbody", {}, rows),
  );
const cells = (...values) => values.map((value) => h("td", {}, value));

export const standstill = ({ columns, rows }) => [
  h("h3", {}, "Standstill: how each section's pressure is changing"),
  table(
    ["Section", "Gauges", ...columns, ""],
    rows.map((row) =>
      h("tr", { class: row.leaking && "leaking" }, cells(row.section, row.gauges, ...row.rates, row.leaking && "LEAK")),
    ),
  ),
];

export function evidence(leak) {
  const fold = button("Fold away", { do: "fold" });
  if (leak.error) return h("section", {}, h("div", { class: "heading" }, h("h2", {}, leak.error), fold));
  const row = ({ name, at, place, rate, reason }) => h("tr", {}, cells(name, at.slice(11, 19), place, rate, reason));
  const figure = (title, picture, options) => h("figure", {}, h("figcaption", {}, title), plot(picture, options));
  const plotted = leak.findings.filter((each) => each.plot);
  const still = leak.standstill;
  const trend = still && figure("Trend", still.trend, { width: 540, height: 260, others: "Other sections" });
  return h(
    "section",
    { class: "evidence" },
    h("div", { class: "heading" }, h("h2", {}, `Evidence: ${leak.title}`), fold),
    !leak.open && [h("p", { class: "standing" }, leak.standing), h("dl", { class: "figures" }, pairs(leak.figures))],
    h("div", { class: "findings" }, table(["Procedure", "Seen (UTC)", "Place", "Rate", "Why"], leak.findings.map(row))),
    still && h("div", { class: "beside" }, h("div", {}, standstill(still.table)), trend),
    h(
      "div",
      { class: "plots" },
      figure("Total score", leak.score),
      plotted.map((each) => figure(each.name, each.plot)),
    ),
  );
}
