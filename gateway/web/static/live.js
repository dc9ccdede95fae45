// Following the gateway's status, and knowing when it can no longer be believed.

import { Refusal, address, call } from "./api.js";

const SILENCE = 12000; // the gateway speaks every four seconds
const GRACE = 1500; // a reload of its settings is no loss
const FIRST_RETRY = 250;
const LONGEST_RETRY = 2000;

async function* events(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const blocks = (unread + piece.value).split("\n\n");
    unread = blocks.pop();
    for (const block of blocks) yield JSON.parse(block.slice(block.indexOf("\ndata: ") + 7));
  }
}

/** Calls `on.session`, `on.status` and `on.lost` until the session ends, and then returns. */
export async function follow(on) {
  let attempt;
  let heard = null;
  let deadline = Date.now() + SILENCE;
  let alarm;
  let delay = FIRST_RETRY;

  // Timers stand still while a phone sleeps, so the time of day is checked on waking too.
  const check = () => {
    if (Date.now() >= deadline) giveUp();
  };
  const giveUp = () => {
    on.lost(heard);
    attempt.abort();
    expectWithin(SILENCE);
  };
  const expectWithin = (time) => {
    clearTimeout(alarm);
    deadline = Date.now() + time;
    alarm = setTimeout(giveUp, time);
  };
  const ticker = setInterval(check, 1000);
  document.addEventListener("visibilitychange", check);
  expectWithin(SILENCE);

  for (;;) {
    attempt = new AbortController();
    let status = null;
    let flowing = false;
    try {
      on.session(await call("GET", "session"));
      const response = await fetch(address("events"), { signal: attempt.signal });
      if (!response.ok) throw new Refusal(response.status, response.statusText);
      for await (const change of events(response)) {
        status = {
          ...status,
          ...change,
          appliances: { ...status?.appliances, ...change.appliances },
        };
        flowing = false; // should the page fail to draw, half a picture must not stand
        on.status(status, change);
        flowing = true;
        heard = Date.now();
        delay = FIRST_RETRY;
        expectWithin(SILENCE);
      }
    } catch (problem) {
      if ([401, 403].includes(problem.status)) break;
      if (!flowing) on.lost(heard);
      if (!flowing && status) reportError(problem);
    }
    attempt.abort();
    if (flowing) expectWithin(GRACE);
    await new Promise((resolve) => setTimeout(resolve, delay));
    delay = Math.min(delay * 2, LONGEST_RETRY);
  }
  clearTimeout(alarm);
  clearInterval(ticker);
  document.removeEventListener("visibilitychange", check);
}
