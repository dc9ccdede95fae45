// What waits for a person: faults, appliances that are held, and messages to acknowledge.

import { acknowledge, reopen } from "./actions.js";
import { fillPanel, h } from "./dom.js";
import { badge, icon } from "./icons.js";
import { capital, count, spaced, stateText, timeText } from "./words.js";

const MOST = 12;

/** One line of a panel: a shape, what it is about, a word more, and perhaps something at the end. */
export function line({ tone, shape }, title, remark, end) {
  return h(
    `li.line.${tone}`,
    {},
    icon(shape),
    h(
      "div",
      {},
      h("p", { dir: "auto" }, title),
      remark && h("p.quiet.small", { dir: "auto" }, remark),
    ),
    end,
  );
}

function capped(items, thing) {
  const more = items.length - MOST;
  return [
    ...items.slice(0, MOST),
    more > 0 && [thing, more, () => h("li.quiet", {}, `And ${count(more, thing)}.`)],
  ];
}

function fault({ message, since, stuck }) {
  const look = { tone: "bad", shape: "cross" };
  if (!stuck) return line(look, message, `Fault since ${timeText(since)}`);
  const title = `${stuck.name} should be ${stateText(stuck.wanted)}. See to it by hand, if that is safe.`;
  return line(
    look,
    h("strong", {}, title),
    `${message}. The gateway has been trying since ${timeText(since)}.`,
  );
}

function faultItem(f, appliances) {
  const a = f.id.startsWith("appliance:") && appliances[f.id.slice("appliance:".length)];
  const stuck = a?.standing === "failed" && a.emergency && { name: a.name, wanted: a.wanted };
  return [`fault ${f.id}`, { ...f, stuck }, fault];
}

function held({ id, a, operator }) {
  const verb = "valve" in a.held ? "Reopen" : "Put back";
  const attributes = {
    id: `reopen-${id}`,
    "aria-label": `${verb} ${a.name}`,
    onclick: () => reopen(id, a, verb),
  };
  const readBack =
    a.standing === "held" && Object.keys(a.held).every((point) => point in a.reported);
  const state = stateText(a.held);
  return line(
    { tone: "doubt", shape: "person" },
    readBack
      ? `${a.name} is held ${state}`
      : `${a.name} should be ${state}, which is not confirmed`,
    "It does not go back by itself. Check that it is safe first.",
    operator && h("button", attributes, verb),
  );
}

function message({ m, operator }) {
  const look = m.acknowledged
    ? { tone: "good", shape: "tick" }
    : m.state === "failed"
      ? { tone: "bad", shape: "cross" }
      : { tone: m.can_acknowledge ? "doubt" : "idle", shape: m.can_acknowledge ? "clock" : "dash" };
  const state = m.acknowledged ? "Acknowledged" : capital(spaced(m.state));
  const attributes = {
    id: `acknowledge-${m.id}`,
    "aria-label": `Acknowledge for ${m.person}`,
    onclick: () => acknowledge(m.id),
  };
  const waiting = m.can_acknowledge && !m.acknowledged;
  return line(
    look,
    `${m.person}: ${m.subject}`,
    [state, m.sent && `sent at ${timeText(m.sent)}`].filter(Boolean).join(" · "),
    waiting &&
      (operator
        ? h("button", attributes, "Acknowledge")
        : badge({ ...look, label: "Not acknowledged" })),
  );
}

export function showAttention({ status, operator }) {
  const holding = Object.entries(status.appliances).filter(
    ([, a]) => !a.emergency && Object.keys(a.held).length,
  );
  fillPanel("#attention", [
    ...capped(
      status.faults.map((f) => faultItem(f, status.appliances)),
      "more fault",
    ),
    ...capped(
      holding.map(([id, a]) => [`held ${id}`, { id, a, operator }, held]),
      "more held appliance",
    ),
  ]);
  const waitingFirst = [...(status.messages ?? [])].sort(
    (a, b) => b.can_acknowledge - a.can_acknowledge,
  );
  fillPanel(
    "#messages",
    capped(
      waitingFirst.map((m) => [m.id, { m, operator }, message]),
      "more message",
    ),
  );
}
