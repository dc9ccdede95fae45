// Trading a token for a session cookie.

import { Refusal, call } from "./api.js";
import { $ } from "./dom.js";

const WRONG = "That token is not known here.";

/** Returns what went wrong, if anything. */
async function signIn(token) {
  if (!/^[ -~]+$/.test(token)) return WRONG;
  try {
    await call("POST", "session", { token });
  } catch (problem) {
    if (!(problem instanceof Refusal)) return "The gateway does not answer.";
    const reasons = {
      401: WRONG,
      403: "That token can only send warnings. Use a viewer's or an operator's.",
    };
    return reasons[problem.status] ?? problem.message;
  }
  return call("GET", "session").then(
    () => "",
    () => "The browser did not keep the session. Allow cookies for this address.",
  );
}

/** Sign in from `/#token=...`, and take the token out of the address bar and the history. */
export async function signInFromAddress() {
  const given = location.hash.match(/^#token=(.+)$/)?.[1];
  if (!given) return "";
  history.replaceState(null, "", location.pathname);
  try {
    return await signIn(decodeURIComponent(given));
  } catch {
    return signIn(given); // a token with a bare % in it
  }
}

/** Show the form, and return once someone has signed in. */
export function askForToken(problem) {
  $("#sign-in-problem").textContent = problem;
  $("#door").hidden = false;
  $("#token").focus();
  return new Promise((resolve) => {
    $("#sign-in").onsubmit = async (event) => {
      event.preventDefault();
      const failure = await signIn($("#token").value.trim());
      $("#sign-in-problem").textContent = failure;
      if (failure) return $("#token").select();
      $("#token").value = "";
      $("#door").hidden = true;
      resolve();
    };
  });
}
