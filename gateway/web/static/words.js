// The gateway's terms, as a person would say them.

export const HAZARDS = (
  "earthquake tsunami volcano landslide avalanche flood coastal tornado cyclone thunderstorm " +
  "wind rain snow heat cold fire hazmat radiological air_quality attack evacuation shelter other"
).split(" ");

/** Gravest first. Only `confirmed` may look like success. */
export const STANDINGS = {
  failed: { tone: "bad", shape: "cross", label: "Failed", tally: "failed" },
  unreachable: { tone: "bad", shape: "lost", label: "Unreachable", tally: "unreachable" },
  overridden: { tone: "doubt", shape: "alert", label: "Overridden", tally: "changed by someone" },
  pending: { tone: "doubt", shape: "clock", label: "Waiting", tally: "not yet confirmed" },
  sent: {
    tone: "doubt",
    shape: "question",
    label: "Unconfirmed",
    tally: "sent, cannot report back",
  },
  held: { tone: "doubt", shape: "person", label: "Held" },
  restoring: { tone: "idle", shape: "clock", label: "Going back" },
  confirmed: { tone: "good", shape: "tick", label: "Confirmed" },
  normal: { tone: "idle", shape: "dash", label: "Normal" },
};

export const spaced = (word) => String(word).replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const count = (n, thing) => `${n} ${thing}${n === 1 ? "" : "s"}`;

export function some(names, most = 3) {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + more;
}

function point([name, value]) {
  if (name === "text")
    return value ? `“${value.length > 70 ? `${value.slice(0, 69)}…` : value}”` : "no text";
  if (name === "position") return { 0: "closed", 100: "open" }[value] ?? `${value}% open`;
  if (name === "alarm") return value === "on" ? "sounding" : "silent";
  if (typeof value === "number") return `${name} ${value}%`;
  return name === "colour" ? `colour ${value}` : value;
}

export const stateText = (state) => Object.entries(state).sort().map(point).join(", ");

/** In the browser's own zone, with the date unless it is today. */
export function timeText(moment) {
  const date = new Date(moment);
  const today = date.toDateString() === new Date().toDateString();
  const day = today ? {} : { day: "numeric", month: "short" };
  return date.toLocaleString([], { ...day, hour: "2-digit", minute: "2-digit" });
}

export const isReal = (warning) => !warning.drill && !warning.exercise;
export const natureOf = (warning) => (warning.drill ? "Drill" : warning.exercise ? "Exercise" : "");
export const keyOf = (warning) =>
  JSON.stringify([warning.sender, warning.identifier, warning.sent]);
const hazardsOf = (warning) =>
  (warning.hazards ?? [])
    .filter((h) => h !== "other")
    .map(spaced)
    .join(", ");
export const titleOf = (warning) =>
  warning.headline || warning.event || capital(hazardsOf(warning)) || "Warning";

/** `Severe · earthquake · until 14:30`. */
export function factsOf(warning) {
  const severity = warning.severity === "unknown" ? "severity unknown" : warning.severity;
  const until = warning.expires && `until ${timeText(warning.expires)}`;
  return capital([severity, hazardsOf(warning), until].filter(Boolean).join(" · "));
}
