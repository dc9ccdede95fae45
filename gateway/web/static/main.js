// Wires the page together: sign in, follow the status, and draw it.

import { drill } from "./actions.js";
import { call, coalesced } from "./api.js";
import { showAppliances } from "./appliances.js";
import { showAttention } from "./attention.js";
import { showBanner, showLost } from "./banner.js";
import { showDemo } from "./demo.js";
import { $, setText } from "./dom.js";
import { showHealth } from "./health.js";
import { refreshHistory } from "./history.js";
import { follow } from "./live.js";
import { reporting, withdrawQuestion } from "./question.js";
import { askForToken, signInFromAddress } from "./sign-in.js";
import { showWarnings } from "./warnings.js";
import { keyOf } from "./words.js";

const view = { status: null, operator: false, details: { byKey: new Map(), located: false } };
let live = false;
let edition;

function draw() {
  setText($("#site"), view.status.site);
  showDemo(view);
  showWarnings(view, showBanner(view));
  showAttention(view);
  showAppliances(view);
  showHealth(view);
}

const refreshDetails = coalesced(async () => {
  const { warnings, site_has_position: located } = await call("GET", "warnings");
  // The size stands in for the outlines, which are too large to compare at each drawing.
  const sized = (detail) => [keyOf(detail), { ...detail, size: JSON.stringify(detail).length }];
  view.details = { byKey: new Map(warnings.map(sized)), located };
  if (live) draw();
});

function setLive(now) {
  live = now;
  $("#app").hidden = false;
  $("#panels").hidden = !now;
  setText($("#link"), now ? "Live" : "Not connected");
  $("#link").classList.toggle("live", now);
}

const listeners = {
  session(session) {
    if (edition && edition !== session.edition) location.reload(); // the gateway was upgraded
    edition = session.edition;
    view.operator = session.role === "operator";
    setText(
      $("#caller"),
      session.name === session.role ? session.name : `${session.name}, ${session.role}`,
    );
    $("#sign-out").hidden = !session.cookie;
  },
  status(status, change) {
    const known = new Set(view.status?.incidents.map(keyOf));
    if (status.incidents.some((warning) => !known.has(keyOf(warning))))
      withdrawQuestion("A new warning has come.");
    view.status = status;
    draw();
    setLive(true);
    if (change.incidents || change.pending || change.released) refreshDetails();
    if (Object.keys(change).length) refreshHistory(status.appliances);
  },
  lost(heard) {
    setLive(false);
    $("#demo").hidden = true;
    withdrawQuestion("The connection was lost.");
    showLost(view.status, heard);
  },
};

$("#drill").onclick = drill;
$("#sign-out").onclick = () => reporting(call("DELETE", "session").then(() => location.reload()));
addEventListener("hashchange", () => location.hash.startsWith("#token=") && location.reload());

for (let problem = await signInFromAddress(); ; problem = "") {
  await follow(listeners);
  live = false;
  $("#question").close("no");
  $("#app").hidden = true;
  document.title = "Sign in · pws-gateway";
  await askForToken(problem || (view.status ? "The session has ended." : ""));
  view.status = null;
}
