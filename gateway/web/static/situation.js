// What the top of the page says. It is calm only when nothing at all is the matter.

import { STANDINGS, count, isReal, natureOf, some } from "./words.js";

const UNMOVED = "No appliance has been moved for it.";

/** Returns `{tone, shape, label, warning?, title?, note?}`. */
export function situationOf(status) {
  const real = status.incidents.find(isReal);
  const practice = status.drill ? "Drill" : status.exercise ? "Exercise" : "";
  if (status.mode === "emergency" && !practice) {
    return {
      tone: "bad",
      shape: "alert",
      label: "Emergency",
      warning: status.incidents[0],
      title: "Emergency mode",
    };
  }
  const aside =
    practice && `Appliances are moved by ${status.drill ? "a drill" : "an exercise"}, not by this.`;
  if (real)
    return {
      tone: "doubt",
      shape: "alert",
      label: "Warning",
      warning: real,
      note: aside || UNMOVED,
    };
  const released = status.released.find(isReal);
  if (released) {
    const note = `A person has released the appliances. Its issuer has not ended it. ${aside}`;
    return {
      tone: "doubt",
      shape: "person",
      label: "Warning still in force",
      warning: released,
      note,
    };
  }
  if (status.incidents.length || practice) {
    const warning = status.incidents.find((i) => natureOf(i) === practice) ?? status.incidents[0];
    const note = `This is not a real emergency. ${practice ? "" : UNMOVED}`;
    return { tone: "drill", shape: "flag", label: practice || natureOf(warning), warning, note };
  }
  if (status.unplaced?.length) {
    const note = "The gateway cannot tell whether it covers this site, and has not acted on it.";
    return {
      tone: "doubt",
      shape: "question",
      label: "Warning, area unknown",
      warning: status.unplaced[0],
      note,
    };
  }
  const pending = status.pending.find(isReal);
  if (pending) {
    const note = "It is not yet in force, and nothing has been moved for it.";
    return {
      tone: "doubt",
      shape: "clock",
      label: "Warning to come",
      warning: pending,
      note,
      pending: true,
    };
  }
  return withoutWarning(status);
}

function withoutWarning(status) {
  const appliances = Object.values(status.appliances);
  const named = (standing) => appliances.filter((a) => a.standing === standing).map((a) => a.name);
  const deaf = Object.values(status.sources ?? {}).some((source) => !source.healthy);
  const cutOff = deaf || ["registering", "failed"].includes(status.registration);
  if (status.faults.length || cutOff) {
    const title = status.faults.length
      ? `The gateway has ${count(status.faults.length, "fault")}`
      : "A source of warnings is not connected";
    const note =
      "Until that is put right, a warning could be missed or an appliance might not move.";
    return { tone: "doubt", shape: "cross", label: "No warning known", title, note };
  }
  const held = [...named("held"), ...named("pending")];
  if (held.length) {
    const title = `Waiting for a person: ${some(held)}`;
    return {
      tone: "doubt",
      shape: "person",
      label: "No warning",
      title,
      note: "Nothing relights or reopens by itself.",
    };
  }
  if (named("restoring").length) {
    return {
      tone: "idle",
      shape: "clock",
      label: "No warning",
      title: `Putting back ${some(named("restoring"))}`,
    };
  }
  const optedOut = appliances.filter((a) => a.opt_out).length;
  const note = `Watching over ${count(appliances.length, "appliance")}${optedOut ? `, ${optedOut} opted out` : ""}.`;
  return { tone: "good", shape: "tick", label: "No warning", title: "All is quiet", note };
}

/** Did everything move that has a rule for it? Returns null outside emergency mode. */
export function tallyOf(status, concerned = []) {
  const moved = Object.values(status.appliances).filter((a) => a.emergency);
  if (!moved.length) return null;
  const confirmed = moved.filter((a) => a.standing === "confirmed").length;
  const rest = Object.entries(STANDINGS).flatMap(([standing, look]) => {
    const names = moved.filter((a) => a.standing === standing).map((a) => a.name);
    return look.tally && names.length ? [{ ...look, label: `${some(names)}: ${look.tally}` }] : [];
  });
  const left = concerned.map((id) => status.appliances[id]).filter((a) => a && !a.emergency);
  for (const [optedOut, why] of [
    [true, "opted out"],
    [false, "released"],
  ]) {
    const names = left.filter((a) => a.opt_out === optedOut).map((a) => a.name);
    if (names.length) rest.push({ ...STANDINGS.normal, label: `${some(names)}: ${why}` });
  }
  const text = `${confirmed} of ${count(moved.length, "appliance")} confirmed`;
  return { done: confirmed === moved.length, text, rest };
}
