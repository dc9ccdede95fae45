// Every warning but the one in the banner, each for what it is.

import { fullText, quote } from "./banner.js";
import { fillPanel, h } from "./dom.js";
import { badge } from "./icons.js";
import { drawArea } from "./map.js";
import { count, factsOf, keyOf, natureOf, some, timeText, titleOf } from "./words.js";

const MOST = 10; // of each kind; the gateway gives details for as many
const KINDS = {
  incidents: { tone: "bad", shape: "alert", label: "In force" },
  released: { tone: "doubt", shape: "person", label: "In force, released by a person" },
  pending: { tone: "doubt", shape: "clock", label: "Not yet in force" },
  unplaced: { tone: "doubt", shape: "question", label: "Area unknown, not acted on" },
};

function effect(kind, warning, detail, appliances) {
  if (kind === "pending") return `Takes effect at ${timeText(warning.effective)}.`;
  if (kind !== "incidents" || !detail) return "";
  const names = detail.appliances
    .filter((name) => appliances[name]?.emergency)
    .map((name) => appliances[name].name);
  return names.length ? `Concerns ${some(names)}.` : "It moves no appliance.";
}

function row(kind, warning, note, detail, located) {
  const nature = natureOf(warning);
  return h(
    "li.warning",
    { "data-kind": kind },
    h(
      "div.badges",
      {},
      nature && badge({ tone: "drill", shape: "flag", label: nature }),
      (!nature || kind !== "incidents") && badge(KINDS[kind]),
    ),
    quote("h3", warning, titleOf(warning)),
    h("p.quiet", {}, `${factsOf(warning)}. ${note}`),
    quote("p.prose", warning, warning.instruction),
    h(
      "details",
      {},
      h("summary", { id: `text-${kind}-${keyOf(warning)}` }, "Full text and area"),
      fullText(warning, detail),
      detail && drawArea(detail, located),
    ),
  );
}

export function showWarnings({ status, details }, inBanner) {
  const items = Object.entries(KINDS).flatMap(([kind, { label }]) => {
    const all = status[kind] ?? [];
    const rows = all
      .slice(0, MOST)
      .filter((warning) => warning !== inBanner)
      .map((warning) => {
        const detail = details.byKey.get(keyOf(warning));
        const note = effect(kind, warning, detail, status.appliances);
        const draw = () => row(kind, warning, note, detail, details.located);
        return [kind + keyOf(warning), [warning, note, detail?.size], draw];
      });
    const more = (kind === "incidents" ? status.incident_count : all.length) - MOST;
    const rest = () => h("li.quiet", {}, `${label}: ${count(more, "more warning")}.`);
    return [...rows, more > 0 && [kind, more, rest]];
  });
  fillPanel("#warnings", items);
}
