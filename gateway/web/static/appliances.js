// What each appliance should be, and what it says it is.

import { optOut, release } from "./actions.js";
import { $, fill, h, setText } from "./dom.js";
import { badge } from "./icons.js";
import { STANDINGS, spaced, stateText } from "./words.js";

const FEW = 24;
const ORDER = Object.keys(STANDINGS);
const rank = ({ standing }) => Math.min(ORDER.indexOf(standing), ORDER.indexOf("restoring"));
let showAll = false;

const pair = (term, value) => h("div", {}, h("dt", {}, term), h("dd", { dir: "auto" }, value));

function controls(id, a) {
  const toggle = {
    id: `opt-out-${id}`,
    role: "switch",
    "aria-checked": String(a.opt_out),
    "aria-label": `Opt out ${a.name}`,
    onclick: () => optOut(id, a.name, !a.opt_out),
  };
  const alone = {
    id: `release-${id}`,
    "aria-label": `Release ${a.name}`,
    onclick: () => release(id, a.name),
  };
  return h(
    "div.controls",
    {},
    a.emergency && h("button.plain", alone, "Release"),
    h("button.switch", toggle, "Opt out"),
  );
}

function row({ id, a, operator, exercise }) {
  const practice = a.emergency && (a.drill ? "Drill" : exercise && "Exercise");
  const kind = spaced(a.kind);
  const remarks = [kind !== a.name.toLowerCase() && kind, a.opt_out && "opted out"].filter(Boolean);
  return h(
    "li.appliance",
    { "data-appliance": id, "data-standing": a.standing },
    h(
      "div.name",
      {},
      h("h3", { dir: "auto" }, a.name),
      h("span.quiet.small", {}, remarks.join(" · ")),
    ),
    h(
      "dl",
      {},
      pair("Wanted", stateText({ ...a.held, ...a.wanted }) || "—"),
      pair(
        a.standing === "unreachable" ? "Last reported" : "Reported",
        stateText(a.reported) || "unknown",
      ),
    ),
    h(
      "div.badges",
      {},
      badge(STANDINGS[a.standing]),
      practice && badge({ tone: "drill", shape: "flag", label: practice }),
    ),
    operator && controls(id, a),
  );
}

export function showAppliances(view) {
  const { status, operator } = view;
  const all = Object.entries(status.appliances);
  const sought = $("#filter").value.trim().toLowerCase();
  const found = all
    .filter(([id, a]) => `${id} ${a.name} ${spaced(a.kind)}`.toLowerCase().includes(sought))
    .sort(([, a], [, b]) => rank(a) - rank(b));
  const shown = showAll ? found : found.slice(0, FEW);
  fill($("#appliances .rows"), [
    ...shown.map(([id, a]) => [id, { id, a, operator, exercise: status.exercise }, row]),
    !shown.length && [
      "",
      sought,
      () => h("li.quiet", {}, sought ? "None matches." : "None is configured."),
    ],
  ]);
  $("#drill").hidden = !operator || status.mode === "emergency" || !all.length;
  $("#filter").hidden = all.length <= FEW && !sought;
  $("#filter").oninput = () => showAppliances(view);
  const more = $("#all-appliances");
  more.hidden = found.length <= FEW;
  setText(more, showAll ? "Show fewer" : `Show all ${found.length}`);
  more.onclick = () => {
    showAll = !showAll;
    showAppliances(view);
  };
}
