// Acknowledging, notes, and what has been sent and done.
import { get, write } from "../../api.js";
import { card, fill, h } from "../../dom.js";
import { moment } from "../../words.js";
import { tokenField } from "../alerts.js";
import { alertAddress } from "../episode.js";

const DID = { acknowledge: "acknowledged it", note: "noted", resolve: "closed it", sent: "Message sent", waiting: "Message not delivered yet", failed: "Message not delivered" };
const NEWEST = 8;

function entries(rows) {
  const entry = (row) => h("li", {}, h("p.small.muted", {}, `${moment(row.time)} · `, row.who && [h("strong", {}, row.who), " "], DID[row.action]), row.text && h(row.who ? "p.written" : "p.small", {}, row.text));
  const list = (some) => h("ol.plain.log", {}, some.map(entry));
  // Reminders must not push out what people wrote.
  const recent = rows.filter((row, index) => row.who || index >= rows.length - NEWEST / 2).slice(-NEWEST);
  const older = rows.filter((row) => !recent.includes(row));
  return [list(recent.toReversed()), older.length > 0 && h("details", {}, h("summary", {}, `${older.length} more`), list(older.toReversed()))];
}

// Each warning reminds and escalates by itself, which whoever has just acknowledged one must not miss.
function stillWaiting(alert, open) {
  const others = open.filter((other) => other.id !== alert.id && other.level === "warning" && other.state === "firing" && !other.silenced);
  const links = others.map((other, index) => [index > 0 && ", ", h("a", { href: alertAddress(other) }, other.rule)]);
  return others.length > 0 && ["Other warnings remind and escalate until they too are acknowledged: ", links, "."];
}

// The form is built once, so that new data never disturbs a note that is being written.
export function decision(id, done) {
  const note = h("textarea", { id: "note", rows: 2, maxlength: 2000 });
  const [token, outcome, effect, log] = [tokenField(), h("p", { role: "status" }), h("p.small.muted"), h("div", { role: "region", "aria-label": "Log" })];
  const button = (tag, name, text, path, said) => h(tag, { id: name, type: "button", onclick: () => send(path, said) }, text);
  const acknowledge = button("button.primary", "acknowledge", "Acknowledge", "acknowledge", "Acknowledged.");
  const close = button("button", "close-alert", "Close it now", "resolve", "Closed.");
  const more = h("details", {}, h("summary", {}, "Silence or close"),
    h("p.small", {}, h("a", { href: "#/alerts" }, "A silence"), " holds its messages back for a time. Close only an alert that data will never end; if its rule still holds, a new one opens."), h("p", {}, close));
  const waiting = h("p.notice.warning", { id: "still-waiting", hidden: true });
  const form = h("div.stack", {}, h("label", {}, "Note", note), token, h("div.row", {}, acknowledge, button("button", "add-note", "Add note", "notes", "Noted."), outcome), waiting, effect, more);
  const element = card("Decision and notes", null, form, log);
  let shown, busy;

  async function send(path, said) {
    if (busy) return;
    busy = true;
    try {
      if (path === "notes" && !note.value.trim()) throw new Error("Write the note first.");
      await write("POST", `alerts/${id}/${path}`, { note: note.value.trim() || null });
      note.value = "";
      fill(outcome, said);
      done();
    } catch (error) {
      fill(outcome, h("span.error", {}, error.status === 401 ? `Not done: ${error.message}` : error.status || error.name === "Error" ? error.message : "No answer. See in the log below whether it was done."));
    } finally {
      busy = false;
    }
  }

  async function update(alert, open) {
    if (alert) {
      waiting.hidden = !fill(waiting, alert.kind === "volcanic" && !alert.end && stillWaiting(alert, open)).textContent;
      [form.hidden, acknowledge.hidden, more.hidden] = [alert.state === "pending", alert.state !== "firing", Boolean(alert.end)];
      fill(effect, alert.state === "firing" && (alert.level === "warning" ? "Acknowledging stops its reminders and escalation, until it gets worse." : "Acknowledging tells the others that you have it."),
        alert.end && alert.note?.startsWith("closed on") && `It was ${alert.note}.`);
      element.hidden = form.hidden;
    }
    const rows = await get(`alerts/${id}/log`);
    if (shown !== (shown = JSON.stringify(rows))) fill(log, rows.length > 0 && entries(rows));
  }

  const focus = () => (element.scrollIntoView({ block: "center" }), note.focus({ preventScroll: true }));
  return { element, update, focus };
}
