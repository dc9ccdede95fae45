// What an operator can do.

import { call } from "./api.js";
import { h } from "./dom.js";
import { ask, reporting } from "./question.js";
import { HAZARDS, capital, some, spaced } from "./words.js";

const post = (path, body = {}) => reporting(call("POST", path, { body }));
const path = (...parts) => parts.map(encodeURIComponent).join("/");
const say = (text) => h("p", {}, text);

export async function release(appliance, name) {
  const agreed = await ask(
    `Release ${name ?? "every appliance"}?`,
    "Release",
    say(
      "The warning has not been ended by its issuer. After a release, appliances go back to how they were, except those that wait for a person, such as gas valves and heaters.",
    ),
    say("A new or more severe warning will move them again."),
  );
  if (agreed) await post("release", { appliance });
}

export async function optOut(appliance, name, out) {
  const warning = say(
    "It will ignore every warning but the mandatory ones, until you opt it in again.",
  );
  if (!out || (await ask(`Opt out ${name}?`, "Opt out", warning))) {
    await post(path("appliances", appliance, "opt-out"), { opt_out: out });
  }
}

export async function reopen(appliance, { name, kind }, verb) {
  const check =
    kind === "gas_valve"
      ? "There is no smell of gas, the pipes are undamaged and every burner is off."
      : "I have checked it, and it is safe.";
  const box = h("label.check", {}, h("input", { type: "checkbox", required: true }), check);
  if (
    await ask(`${verb} ${name}?`, verb, say("It goes back to how it was before the warning."), box)
  ) {
    await post(path("appliances", appliance, "reopen"));
  }
}

export async function drill() {
  const options = (pairs) => pairs.map(([value, label]) => h("option", { value }, label));
  const hazard = h(
    "select",
    { id: "drill-hazard" },
    options(HAZARDS.map((name) => [name, capital(spaced(name))])),
  );
  const length = h(
    "select",
    { id: "drill-length" },
    options([
      [30, "30 seconds"],
      [120, "2 minutes"],
      [600, "10 minutes"],
    ]),
  );
  const effects = h("ul.effects", { tabindex: 0, "aria-label": "What it would do" });
  hazard.onchange = async () => {
    const chosen = hazard.value;
    const answer = await post("drill", { hazard: chosen, dry_run: true });
    if (hazard.value !== chosen) return;
    const byEffect = new Map();
    for (const [name, effect] of Object.entries(answer?.appliances ?? {})) {
      byEffect.set(effect, [...(byEffect.get(effect) ?? []), name]);
    }
    effects.replaceChildren(
      ...[...byEffect].map(([effect, names]) =>
        h("li", {}, h("strong", {}, `${some(names, 6)}: `), effect),
      ),
    );
  };
  hazard.onchange();
  const agreed = await ask(
    "Run a drill?",
    "Start the drill",
    say(
      "Appliances really move, and sirens really sound. Those that would wait for a person afterwards are left alone.",
    ),
    h(
      "div.fields",
      {},
      h("label", { for: hazard.id }, "Hazard"),
      hazard,
      h("label", { for: length.id }, "Length"),
      length,
    ),
    effects,
  );
  if (!agreed) return;
  await post("drill", { hazard: hazard.value, seconds: Number(length.value) });
}

export const endDrill = () => reporting(call("DELETE", "drill"));
export const acknowledge = (id) => post(path("messages", id, "acknowledge"));
export const sendSample = (id) => post(path("samples", id));
