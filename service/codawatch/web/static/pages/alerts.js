// Open alerts, silences, the history, and a threshold to try.
import { get, write } from "../api.js";
import { card, choice, empty, field, fill, h, table } from "../dom.js";
import { moment } from "../words.js";
import { alertAddress, badge, reading, unrests } from "./episode.js";
import { trial } from "./trial.js";

export function tokenField() {
  const input = h("input", { id: "token", type: "password", autocomplete: "current-password", oninput: () => sessionStorage.setItem("token", input.value.trim()) });
  input.value = sessionStorage.getItem("token") ?? "";
  return h("form", { onsubmit: (event) => event.preventDefault() }, field("Your token (kept in this tab)", input));
}

// A form that sends one write, and says what came of it.
function action(controls, id, text, send, done) {
  const outcome = h("span", { role: "status" });
  async function submit(event) {
    event.preventDefault();
    try {
      await send();
      fill(outcome, "");
      event.target.reset();
      await done();
    } catch (error) {
      fill(outcome, h("span.error", {}, error.message));
    }
  }
  return h("form.row.fields", { onsubmit: submit }, controls, h(controls.length ? "button.primary" : "button", { id }, text), outcome);
}

function silenceForm(status, done) {
  const names = [...new Set([...status.rules, ...status.technical_alerts].map((one) => one.rule))];
  const rule = choice("Rule", [...names, ["", "Every rule"]], names[0]);
  const hours = h("input", { type: "number", min: 0.1, max: 8784, step: "any", value: 12, required: true });
  const [subject, reason] = [h("input", { size: 12 }), h("input", { required: true, maxlength: 2000 })];
  const body = () => ({ rule: rule.querySelector("select").value || null, subject: subject.value.trim() || null, hours: Number(hours.value), reason: reason.value });
  const controls = [rule, field("Only this station", subject), field("Hours", hours), h("label.grow", {}, "Reason", reason)];
  return action(controls, "silence", "Silence", () => write("POST", "silences", body()), done);
}

export function alerts(root, first) {
  const [open, silenced, history, log] = [h("div.stack"), h("div"), h("div"), h("div")];
  const tried = trial(first);

  async function load() {
    const [episodes, unresolved, silences, actions] = await Promise.all([get("alerts", { limit: 300 }), get("alerts", { open: true }), get("silences"), get("actions", { limit: 50 })]);
    const shown = [...unresolved, ...episodes.filter((alert) => alert.state === "pending")];
    fill(open, shown.length ? unrests(shown) : empty("No alert is open."));
    const end = (one) => action([], `end-${one.id}`, "End", () => write("DELETE", `silences/${one.id}`), reload);
    const quiet = silences.map((one) => [one.rule ?? "every rule", one.subject, moment(one.ends_at), one.author, end(one), one.reason]);
    fill(silenced, quiet.length > 0 && table("Silences", ["Rule", "Only", "Until", "By", "", "Reason"], quiet));
    const past = episodes.map((one) => [badge(one), h("a", { href: alertAddress(one) }, one.rule), one.state, one.start, one.end, one.text ? reading(one) : one.diagnosis]);
    fill(history, past.length ? table("History", ["Level", "Rule", "State", "From", "To", "Diagnosis"], past, { wrapping: true }) : empty("No rule has fired yet."));
    fill(log, actions.length ? table("Log", ["When", "Who", "Did", "What"], actions.map((one) => [moment(one.time), one.who, one.action, one.detail]), { wrapping: true }) : empty("Nobody has acted yet."));
  }

  const reload = () => load().then(() => dispatchEvent(new Event("refresh")));
  fill(root, card("Open alerts", null, open), card("Silences", tokenField(), silenceForm(first, reload), silenced), tried.element, card("History", null, history), card("Who did what", null, log));
  return (status, changed) => changed && Promise.all([load(), tried.update(status)]);
}
