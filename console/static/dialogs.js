// Logging in, and the questions that an action asks before it is sent.

import { h } from "./dom.js";
import { LABELS } from "./panels.js";
import { post } from "./server.js";

const CAUSES = { leak: "A real leak", test: "A test", false: "A false alarm" };
const SHELVES = [15, 30, 60, 120, 240, 480, 720, 1440];
const WARNINGS = {
  close: "Close a leak only once it has been dealt with. A closed alarm cannot be opened again.",
  shelve: "Nobody is called about a shelved alarm. It calls again when the time is up.",
  restore: "The analyzer will use this instrument's readings again.",
  out_of_service: "The analyzer will ignore this instrument until it is restored.",
  accept_imbalance:
    "Do this only when the meter has been shown to be wrong. If the liquid is really leaving the line, " +
    "that leak will no longer be alarmed. The acceptance stays on the screen, and can be withdrawn.",
  revoke_imbalance: "The analyzer will count this imbalance as lost liquid again.",
};

const field = (text, control) => h("label", {}, h("span", {}, text), control);

// Shows a form until `submit` takes its values, and then gives true, or until it is cancelled.
function ask(title, fields, submit) {
  const dialog = document.getElementById("dialog");
  const error = h("p", { class: "error", role: "alert" });
  const confirm = h("button", { type: "submit", class: "primary" }, title);
  const cancel = h("button", { type: "button" }, "Cancel");
  const form = h(
    "form",
    {},
    h("h2", { id: "dialog-title" }, title),
    fields,
    error,
    h("div", { class: "actions" }, cancel, confirm),
  );
  dialog.replaceChildren(form);
  dialog.returnValue = "";
  dialog.showModal();
  cancel.onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close("done");
    } catch (refusal) {
      error.textContent = refusal.message;
      confirm.disabled = false;
    }
  };
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.replaceChildren(); // no password stays in the page
      resolve(dialog.returnValue === "done");
    };
  });
}

export const logIn = () =>
  ask(
    "Log in",
    [
      field("Name", h("input", { name: "name", required: true, autocomplete: "username" })),
      field(
        "Password",
        h("input", { name: "password", type: "password", required: true, autocomplete: "current-password" }),
      ),
    ],
    (values) => post("page/login", values),
  );

// Sends an action: at once if it is harmless, and otherwise after its questions.
export function act(request, about, view) {
  const { action, subject } = request;
  if (!WARNINGS[action]) return post("api/v1/actions", request);
  const longest = view.longest_shelve_minutes;
  const spans = [...SHELVES.filter((each) => each < longest), longest];
  const span = (minutes) =>
    h("option", { value: minutes }, minutes % 60 ? `${Number(minutes.toFixed(1))} min` : `${minutes / 60} h`);
  const cause = ([value, text]) =>
    h("label", { class: "choice" }, h("input", { type: "radio", name: "cause", value, required: true }), text);
  const inService = view.instruments.filter((each) => each.status !== "out of service").map((each) => each.tag);
  const [what, tags] = action === "accept_imbalance" ? ["Meter in error", view.meters] : ["Instrument", inService];
  const options = tags.map((tag) => h("option", { value: tag }, tag));
  const needsReason = ["shelve", "out_of_service", "accept_imbalance"].includes(action);
  const fields = [
    about && h("p", {}, h("b", {}, about)),
    h("p", {}, WARNINGS[action]),
    !subject && field(what, h("select", { name: "subject", required: true }, h("option"), options)),
    action === "close" && h("fieldset", {}, h("legend", {}, "Cause"), Object.entries(CAUSES).map(cause)),
    action === "shelve" && field("For", h("select", { name: "minutes" }, spans.map(span))),
    field(
      needsReason ? "Reason" : "Comment",
      h("input", { name: "comment", maxlength: 1000, required: needsReason, autocomplete: "off" }),
    ),
  ];
  // In a dialog, "Close" alone would read as closing the dialog.
  return ask(action === "close" ? "Close the alarm" : LABELS[action], fields, ({ minutes, ...values }) =>
    post("api/v1/actions", { ...request, ...values, minutes: minutes ? Number(minutes) : null }),
  );
}
