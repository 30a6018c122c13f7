// The small tables of the selected asset: its limits, its term structure, and a portfolio's contributions.

import { $, amount, count, counted, element, inUnit, moment, redraw, write } from "./format.js";
import { levelName, stepName } from "./words.js";

const MOST_MEMBERS = 8;

function line(...cells) {
  const row = element("tr");
  row.append(...cells.map((cell) => (cell instanceof Node ? cell : element("td", cell))));
  return row;
}

// A figure after a bar of that share of the cell's width.
function withBar(text, share, tone = "") {
  const [cell, track, bar] = [element("td", "", "barred"), element("span", "", "track"), element("span", "", `bar ${tone}`)];
  bar.style.width = `${100 * share}%`;
  track.append(bar);
  cell.append(track, element("span", text));
  return cell;
}

// How much of each limit the newest forecast uses.
export function showLimits(limits, point, level, unit) {
  const measures = {
    annualised_volatility: ["volatility a year", point?.annualised_volatility],
    volatility: ["volatility a step", point?.volatility],
    var: [levelName(level), point?.risk[level]?.var],
  };
  redraw($("limits"), [limits, measures, unit], () => limits.map(({ name, measure, limit, over, time }) => {
    const [what, value] = measures[measure];
    const [item, gauge, used] = [element("li", "", over ? "over" : ""), element("span", "", "gauge"), element("span")];
    used.style.width = `${100 * Math.min(1, value / limit || 0)}%`;
    gauge.append(used);
    const words = element("span", `${what} ${inUnit(value, unit)}, limit ${inUnit(limit, unit)}`, "words");
    if (over && time) words.append(", ", element("span", `since ${moment(time)}`, "since"));
    item.append(element("b", over ? `over ${name}` : name), words, gauge);
    return item;
  }));
}

export function showTerms(point, level, unit) {
  $("terms").hidden = !point?.variance;
  if ($("terms").hidden) return;
  const horizons = { 1: { total_variance: point.variance }, ...point.horizons };
  const terms = Object.entries(horizons).map(([steps, horizon]) => ({
    steps: Number(steps),
    // As a multiple of the next step's volatility.
    rate: Math.sqrt(horizon.total_variance / steps / point.variance),
    risk: (horizon.risk ?? (steps === "1" ? point.risk : {}))[level],
  }));
  const highest = Math.max(...terms.map((term) => term.rate));
  const figure = (value) => inUnit(value, unit);
  // An announced event comes once, so it must not be multiplied up to a year.
  const yearly = point.scheduled ? null : point.annualised_volatility;
  write($("terms-rate"), yearly ? "Annualised" : "Volatility a step");
  write($("terms-var"), levelName(level));
  redraw($("terms-rows"), [terms, point.volatility, unit], () => terms.map(({ steps, rate, risk }) => line(
    point.step_seconds ? stepName(steps * point.step_seconds) : counted(steps, "step"),
    withBar(figure(rate * (yearly ?? point.volatility)), rate / highest),
    figure(risk?.var),
    element("td", figure(risk?.es), "wide"),
    element("td", figure(risk?.short_var), "wide"),
  )));
}

// The positions that have no share, since they have no returns to set beside the others'.
function leftOut(answer) {
  const without = Object.entries(answer?.amounts ?? {}).filter(([name]) => !Object.hasOwn(answer.risk.contributions, name));
  const named = without.slice(0, MOST_MEMBERS).map(([name, held]) => `${name} (${amount(held)})`);
  if (without.length > named.length) named.push(`${count(without.length - named.length)} others`);
  return named.length ? `Left out, with no returns to go by: ${named.join(", ")}.` : "";
}

// `answer` has the `amounts` and their `risk`, or a `note`; without one the table is hidden.
export function showShares(answer) {
  $("shares").hidden = !answer;
  write($("shares-note"), answer?.note ?? leftOut(answer));
  redraw($("shares-rows"), answer, () => {
    const all = Object.entries(answer?.risk?.contributions ?? {}).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
    const members = all.map(([name, share]) => ({ name, share, held: answer.amounts[name] }));
    if (members.length > MOST_MEMBERS) {
      const rest = members.splice(MOST_MEMBERS - 1);
      const sum = (field) => rest.reduce((total, member) => total + member[field], 0);
      members.push({ name: `${count(rest.length)} others`, share: sum("share"), held: sum("held") });
    }
    const largest = Math.max(...members.map(({ share }) => Math.abs(share)));
    return members.map(({ name, share, held }) => line(
      element("td", name, "name"),
      withBar(`${amount(Number((100 * share).toFixed(1)), 1)}%`, Math.abs(share) / largest, share < 0 ? "hedge" : ""),
      amount(held),
    ));
  });
}
