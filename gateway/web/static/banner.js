// At a glance: is there an emergency, what is it, what must I do, and did everything move?

import { endDrill, release } from "./actions.js";
import { $, fill, h, setText } from "./dom.js";
import { badge, icon } from "./icons.js";
import { drawArea } from "./map.js";
import { situationOf, tallyOf } from "./situation.js";
import { capital, factsOf, keyOf, spaced, timeText, titleOf } from "./words.js";

/** A sender's words, marked so that they get the right font, direction and voice. */
export const quote = (shape, warning, text) =>
  text && h(shape, { lang: warning.language, dir: "auto" }, text);

export function fullText(warning, detail) {
  const from = detail?.sender_name || warning.sender;
  return [
    quote("p.prose", warning, detail?.description),
    h(
      "p.small",
      { dir: "auto" },
      `From ${from}${warning.sent ? ` at ${timeText(warning.sent)}` : ""}, through ${warning.source}.`,
    ),
  ];
}

function story({ situation, detail, roles }) {
  const { warning } = situation;
  const starts = situation.pending ? `From ${timeText(warning.effective)} · ` : "";
  return h(
    "div.story",
    {},
    h("p.label", {}, icon(situation.shape), situation.label),
    warning ? quote("h2", warning, titleOf(warning)) : h("h2", { dir: "auto" }, situation.title),
    warning && h("p.facts", {}, starts + factsOf(warning)),
    situation.note && h("p.note", {}, situation.note),
    (warning?.instruction || roles.length > 0) &&
      h(
        "div.instruction",
        {},
        h("h3", {}, "What to do"),
        warning && quote("p.prose", warning, warning.instruction),
        roles.map(({ role, text }) =>
          h("p.role", { dir: "auto" }, h("strong", {}, `${capital(spaced(role))}: `), text),
        ),
      ),
    // With no instruction, the description is where issuers say what to do.
    warning &&
      h(
        "details",
        { open: !warning.instruction },
        h("summary", { id: "full-text" }, "Full text"),
        fullText(warning, detail),
      ),
  );
}

function outcome({ tally, operator, drill }) {
  return h(
    "div.tally",
    {},
    h(
      `strong.${tally.done ? "done" : "open"}`,
      {},
      icon(tally.done ? "tick" : "alert"),
      tally.text,
    ),
    tally.rest.map(badge),
    operator && drill && h("button", { id: "end-drill", onclick: endDrill }, "End the drill"),
    operator && !drill && h("button", { id: "release", onclick: () => release() }, "Release all"),
  );
}

function headline(tone, site, words) {
  $("#banner").className = tone;
  document.title = `${words} · ${site}`;
}

/** Returns the warning that it shows. */
export function showBanner({ status, details, operator }) {
  const situation = situationOf(status);
  const { warning, label } = situation;
  const detail = warning && details.byKey.get(keyOf(warning));
  const tally = tallyOf(status, status.incidents.includes(warning) ? detail?.appliances : []);
  const roles = status.role_instructions ?? [];
  const area = detail && !warning.drill && [keyOf(warning), detail.size, details.located];
  const title = warning ? titleOf(warning) : situation.title;
  headline(situation.tone, status.site, warning ? `${label.toUpperCase()}: ${title}` : label);
  setText($("#announcement"), [label, title, warning?.instruction].filter(Boolean).join(". "));
  const text = detail && { description: detail.description, sender_name: detail.sender_name };
  fill($("#banner"), [
    ["story", { situation, detail: text, roles }, story],
    area && ["area", area, () => drawArea(detail, details.located)],
    tally && ["tally", { tally, operator, drill: status.drill }, outcome],
  ]);
  return warning;
}

/** Of the last status only a warning is kept, marked as old: its instruction may still matter. */
export function showLost(status, heard) {
  const { warning, label } = status ? situationOf(status) : {};
  const title = "This page cannot tell whether there is a warning";
  headline("lost", status?.site ?? "pws-gateway", "CONNECTION LOST");
  setText($("#announcement"), `Connection to the gateway lost. ${title}.`);
  const when = heard && timeText(heard);
  const draw = () =>
    h(
      "div.story",
      {},
      h("p.label", {}, icon("lost"), "Connection to the gateway lost"),
      h("h2", {}, title),
      h(
        "p.note",
        {},
        `${when ? `Last heard at ${when}. ` : ""}The gateway or the network is down. Check appliances yourself, and use a radio or a phone for warnings. This page keeps trying.`,
      ),
      warning &&
        h(
          "div.instruction",
          {},
          h("h3", {}, `Last known, and perhaps out of date: ${label}`),
          quote("p.prose", warning, titleOf(warning)),
          quote("p.role", warning, warning.instruction),
        ),
    );
  fill($("#banner"), [["lost", [when, warning], draw]]);
}
