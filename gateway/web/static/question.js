// Asking before an act, and saying what became of it.

import { Refusal } from "./api.js";
import { $, h, refocus } from "./dom.js";
import { capital } from "./words.js";

let noticeTimer;

export function notify(text) {
  clearTimeout(noticeTimer);
  $("#notice").replaceChildren(h("p", { dir: "auto" }, text));
  noticeTimer = setTimeout(() => $("#notice").replaceChildren(), 12000);
}

/** Success needs no words: the page shows what the gateway and the appliances then report. */
export function reporting(request) {
  return request.catch((problem) =>
    notify(
      problem instanceof Refusal
        ? `Refused. ${capital(problem.message)}.`
        : "The gateway did not answer, so this may or may not have been done.",
    ),
  );
}

/** Resolves to whether the person agreed. Cancel has the focus, so a stray Enter does nothing. */
export function ask(title, yes, ...content) {
  const dialog = $("#question");
  const opener = document.activeElement;
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close("yes");
  };
  dialog.replaceChildren(
    h(
      "form",
      { onsubmit },
      h("h2", { id: "question-title", dir: "auto" }, title),
      content,
      h(
        "div.answers",
        {},
        h(
          "button",
          { type: "button", autofocus: true, onclick: () => dialog.close("no") },
          "Cancel",
        ),
        h("button.primary", {}, yes),
      ),
    ),
  );
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      refocus(opener);
      resolve(dialog.returnValue === "yes");
    };
  });
}

/** A yes to the situation as it was must not count for a new one. */
export function withdrawQuestion(why) {
  if (!$("#question").open) return;
  $("#question").close("no");
  notify(`${why} Nothing was done.`);
}
