// What events, warnings and steps are called. No word may read as a move of the price.

import { change, counted, duration, moment, number } from "./format.js";

export function mark(event) {
  if (event.kind === "shock") return { text: "● shock", tone: "shock" };
  return event.direction === "up" ? { text: "▲ volatility rose", tone: "rise" } : { text: "▼ volatility fell", tone: "fall" };
}

// What an event had to show, and what it did show.
export function evidence(event) {
  const [found, needed] = [number(event.statistic), number(event.threshold)];
  if (event.kind === "shock") return `${found} times the expected move, where ${needed} makes a shock`;
  const since = event.change_time ? moment(event.change_time).replace(/(:\d\d):00$/, "$1") : `return ${event.change_seq}`;
  return `since ${since}, on ${counted(event.seq - event.change_seq + 1, "return")}; evidence ${found}, where ${needed} is needed`;
}

const WARNINGS = {
  possible_split: "A recent return looks like a split that nobody announced. If it was one, put it right with volwatch correct.",
  step_changed: "The time between returns has changed, and the forecast is still settling to it.",
  var_exceeded: "Ten or more of the last 250 returns have passed the 99% VaR on one side, where two or three should. Take the risk to be higher than shown, and check the data.",
  drift: "The returns lean one way. The forecast takes their mean to be zero.",
  autocorrelation: "Each return tends to follow or undo the one before, so the risk over several steps may be off.",
  stale_prices: "The price often stands still, which hides part of its movement.",
  silent_member: "This member has no recent returns, and counts as unchanged. Check its name and its feed, or take it out of the positions.",
  different_step: "This member's step is the longest, so it sets the periods, and the others' returns are added up to match. A member with no times is left out.",
  short_history: "This member has under ten returns. Until it has ten, its risk is rough, and it is taken to move apart from the others.",
  different_hours: "The members close at different hours, so part of one's move shows in another's next day. The risk over several days may be too low, and that of a hedge too high.",
  irregular_members: "The members seldom share a period, so the risk may be far off.",
};

// A portfolio's warning may name a member after a colon.
export function warning(text) {
  const [code, ...member] = text.split(":");
  return { name: code.replaceAll("_", " ").replace(/^var /, "VaR "), member: member.join(":"), meaning: WARNINGS[code] ?? "" };
}

// The tags of a row, for the reasons why it needs attention.
export function tags(row) {
  const tagsOf = {
    limit: () => row.over.map((name) => ({ text: `over ${name}`, tone: "over" })),
    event: () => [mark(row.last_break)],
    quiet: () => [{ text: `quiet ${duration(row.quiet_for)}`, tone: "warned" }],
    beyond_var: () => [{ text: "beyond VaR", tone: "rise" }],
    jump: () => [{ text: `volatility ${change(row.change)}`, tone: "rise" }],
    warning: () => [...new Set(row.warnings.map((text) => warning(text).name))].map((text) => ({ text, tone: "warned" })),
  };
  return row.reasons.flatMap((reason) => tagsOf[reason]());
}

export function stepName(seconds) {
  if (seconds == null) return "–";
  const units = [[86400, "day"], [3600, "h"], [60, "min"], [1, "s"]];
  const [size, name] = units.find(([from]) => seconds >= 0.98 * from) ?? [0.001, "ms"];
  const many = Number((seconds / size).toPrecision(seconds / size < 10 ? 2 : 3));
  return name === "day" ? counted(many, name) : `${many} ${name}`;
}

export const levelName = (level) => (level ? `${Number((100 * level).toFixed(2))}% VaR` : "VaR");
