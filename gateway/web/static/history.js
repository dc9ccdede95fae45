// What has happened, and why.

import { call, coalesced } from "./api.js";
import { $, fill, h } from "./dom.js";
import { some, timeText } from "./words.js";

const FIRST = 8;
const MOST = 1000;
let wanted = FIRST;

function row({ entry, when }) {
  const reasons = (entry.reasons ?? []).map(({ appliances, reason }) =>
    h("li", { dir: "auto" }, h("strong", {}, `${some(appliances, 8)}: `), reason),
  );
  return h(
    "li.entry",
    { "data-kind": entry.kind },
    h("time.quiet", { datetime: entry.time, title: entry.time }, when),
    h(
      "div",
      {},
      h("p", { dir: "auto" }, entry.text),
      reasons.length > 0 && h("details", {}, h("summary", {}, "Why each appliance did or did not move"), h("ul", {}, reasons)),
    ),
  );
}

export const refreshHistory = coalesced(async () => {
  const { entries } = await call("GET", `history?limit=${Math.min(wanted + 1, MOST)}`);
  const shown = entries.slice(0, wanted);
  fill($("#history .rows"), shown.map((entry, at) => [entry.id ?? `unstored ${at}`, { entry, when: timeText(entry.time) }, row]));
  $("#older").hidden = entries.length <= wanted;
});

$("#older").onclick = () => {
  wanted = Math.min(wanted * 3, MOST);
  refreshHistory();
};
