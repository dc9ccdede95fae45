// The ways in for warnings, and the ways out to appliances.

import { line } from "./attention.js";
import { fillPanel, h } from "./dom.js";
import { timeText } from "./words.js";

const UP = { tone: "good", shape: "tick" };
const DOWN = { tone: "bad", shape: "cross" };
const WAITING = { tone: "doubt", shape: "clock" };
const REGISTRATIONS = {
  standalone: [{ tone: "idle", shape: "dash" }, "Standing alone"],
  registering: [WAITING, "Registering"],
  registered: [UP, "Registered"],
  failed: [DOWN, "Not registered"],
};

const row = ([look, title, remark, state]) => line(look, title, remark, h("span.state", {}, state));
const judge = (up, fault, word) =>
  up ? [UP, word] : fault ? [DOWN, "Down"] : [WAITING, "Waiting"];

export function showHealth({ status }) {
  const sources = Object.entries(status.sources ?? {}).map(([name, source]) => {
    const [look, state] = judge(source.healthy, source.fault, "Healthy");
    const answered = source.last_success
      ? `answered at ${timeText(source.last_success)}`
      : "has not answered yet";
    return [
      `source ${name}`,
      [
        look,
        name,
        [`Source, ${source.type}`, answered, source.fault].filter(Boolean).join(" · "),
        state,
      ],
      row,
    ];
  });
  const adapters = Object.entries(status.adapters).map(([name, adapter]) => {
    const [look, state] = judge(adapter.connected, adapter.fault, "Connected");
    return [
      `adapter ${name}`,
      [look, name, [`Adapter, ${adapter.type}`, adapter.fault].filter(Boolean).join(" · "), state],
      row,
    ];
  });
  const [look, state] = REGISTRATIONS[status.registration] ?? [];
  fillPanel("#health", [
    look && ["registration", [look, "oneM2M", "", state], row],
    ...sources,
    ...adapters,
  ]);
}
