// Each state has a shape of its own, so that none relies on colour.

import { h, svg } from "./dom.js";

const RING = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";
const PATHS = {
  tick: `${RING}M8 12.3l2.8 2.8 5.2-5.6`,
  cross: "M8.3 3h7.4L21 8.3v7.4L15.7 21H8.3L3 15.7V8.3zM9 9l6 6M15 9l-6 6",
  alert: "M12 3.5l9.5 16.5h-19zM12 10v4.5M12 17.2v.1",
  clock: `${RING}M12 7v5l3.2 2`,
  question: `${RING}M9.5 9.7a2.5 2.5 0 1 1 3.7 2.2c-.8.5-1.2 1-1.2 1.9M12 16.8v.1`,
  person: "M12 4a3.7 3.7 0 1 0 0 7.4A3.7 3.7 0 0 0 12 4zM4.8 20.5a7.2 6 0 0 1 14.4 0",
  dash: `${RING}M8.5 12h7`,
  flag: "M5.5 21V4M5.5 5h13l-3 4 3 4h-13",
  lost: "M3 3l18 18M2.5 9.3A14 14 0 0 1 6 6.9M11 5.5a14 14 0 0 1 10.5 3.8M6 13a9 9 0 0 1 4-2.2M16 11.6l2 1.4M9.3 16.3a4.5 4.5 0 0 1 5.4 0M12 19.8v.1",
};

export function icon(name) {
  const attributes = { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: PATHS[name] }));
}

/** `tone` is good, bad, doubt, drill or idle. */
export const badge = ({ tone, shape, label }) => h(`span.badge.${tone}`, {}, icon(shape), label);
