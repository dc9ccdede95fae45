// What has happened, and why.

import { call, coalesced } from "./api.js";
import { $, fill, h } from "./dom.js";
import { some, timeText } from "./words.js";

const FIRST = 8;
const MOST = 1000;
const STAMP = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g;
let wanted = FIRST;
let known = {};

const named = (ids, most) =>
  some(
    ids.map((id) => known[id]?.name ?? id),
    most,
  );

/** The journal's words, with appliances by their names and times in the browser's zone. */
function wording({ text, appliances }) {
  const about = Array.isArray(appliances) && text.startsWith(`${some(appliances, 5)}: `);
  const words = about ? named(appliances, 5) + text.slice(text.indexOf(": ")) : text;
  return words.replace(STAMP, (stamp) =>
    Number.isNaN(Date.parse(stamp)) ? stamp : timeText(stamp),
  );
}

function row(entry) {
  const reasons = (entry.reasons ?? []).map(({ appliances, reason }) =>
    h("li", { dir: "auto" }, h("strong", {}, `${named(appliances, 8)}: `), reason),
  );
  return h(
    "li.entry",
    { "data-kind": entry.kind },
    h("time.quiet", { datetime: entry.time, title: entry.time }, timeText(entry.time)),
    h(
      "div",
      {},
      h("p", { dir: "auto" }, wording(entry)),
      reasons.length > 0 &&
        h(
          "details",
          {},
          h("summary", {}, "Why each appliance did or did not move"),
          h("ul", {}, reasons),
        ),
    ),
  );
}

const refresh = coalesced(async () => {
  const { entries } = await call("GET", `history?limit=${Math.min(wanted + 1, MOST)}`);
  const shown = entries.slice(0, wanted);
  fill(
    $("#history .rows"),
    shown.map((entry, at) => [entry.id ?? `unstored ${at}`, entry, row]),
  );
  $("#older").hidden = entries.length <= wanted;
});

export function refreshHistory(appliances) {
  known = appliances;
  refresh();
}

$("#older").onclick = () => {
  wanted = Math.min(wanted * 3, MOST);
  refresh();
};
