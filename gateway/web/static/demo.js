// The buttons of `pws-gateway demo --serve`.

import { sendSample } from "./actions.js";
import { $, fill, h } from "./dom.js";

const label = () =>
  h("p", {}, h("strong", {}, "Demo"), " Emulated appliances and made-up warnings.");
const button = ({ id, label }) =>
  h("button", { id: `sample-${id}`, onclick: () => sendSample(id) }, label);

export function showDemo({ status, operator }) {
  const samples = status.samples ?? [];
  $("#demo").hidden = !samples.length;
  fill($("#demo"), [
    ["", null, label],
    ...(operator ? samples : []).map((sample) => [sample.id, sample, button]),
  ]);
}
