// The selected asset: its figures, warnings, charts and tables.

import { Charts, hits } from "./charts.js";
import { $, ask, count, counted, duration, element, inUnit, moment, redraw, write } from "./format.js";
import { passedEvents, showNext } from "./schedule.js";
import { Series } from "./series.js";
import { showLimits, showShares, showTerms } from "./tables.js";
import { levelName, stepName, warning } from "./words.js";

const SHARES_EVERY = 15000, SCHEDULE_EVERY = 15000; // Milliseconds.
const RETURNS = { log_return: "Log returns", difference: "Differences", amount: "Profit and loss" };

export class Detail {
  constructor() {
    this.series = null;
    this.range = 500;
    this.hovered = undefined;
    this.sharesDue = 0;
    this.passed = new Map();
    this.charts = new Charts((point) => {
      this.hovered = point;
      if (this.series) this.showFigures();
    });
  }

  select({ stream, asset }) {
    this.series = new Series({ stream, asset });
    this.sharesDue = 0;
    write($("name"), asset);
    showShares(null);
    this.draw();
  }

  // Returns true while more of the past remains to be fetched.
  async update() {
    const series = this.series;
    if (!series) return false;
    await series.update(this.range);
    if (series === this.series) this.draw();
    if (series === this.series && series.unit === "amount" && Date.now() >= this.sharesDue) this.updateShares(series);
    if (Date.now() >= series.scheduleDue) this.updateSchedule(series);
    return series.lacks(this.range);
  }

  // Not waited for, since it may queue behind a program's long search.
  async updateSchedule(series) {
    series.scheduleDue = Infinity;
    series.later = await ask("scheduled", series.query).catch(() => series.later);
    series.scheduleDue = Date.now() + SCHEDULE_EVERY;
    if (series === this.series) showNext(series.points.at(-1), series.later);
  }

  // Not waited for, since the first answer takes seconds.
  async updateShares(series) {
    if (!this.sharesDue) showShares({ note: "Working it out…" });
    this.sharesDue = Infinity;
    const answer = await ask("contributions", series.query, 150).catch((error) => ({ note: `Not known: ${error.message}.` }));
    if (series !== this.series) return;
    this.sharesDue = Date.now() + SHARES_EVERY;
    showShares(answer);
  }

  note() {
    const { points, loaded } = this.series;
    if (!loaded) return "Loading…";
    if (!points.length) return "There is no forecast for this asset.";
    if (this.series.lacks(this.range)) return "Looking further back…";
    if (points.length >= Math.min(this.range, points.at(-1).seq)) return "";
    return `Showing ${counted(points.length, "forecast")}: earlier ones are trimmed or too far back in the stream.`;
  }

  level() {
    return Object.keys(this.series.points.at(-1)?.risk ?? {}).sort().at(-1);
  }

  draw() {
    const { events, unit } = this.series;
    const [points, level] = [this.series.newest(this.range), this.level()];
    write($("chart-note"), this.note());
    $("charts").hidden = $("ranges").hidden = !points.length;
    this.passed = passedEvents(points);
    this.charts.show(points, events, this.passed, level, unit);
    write($("announced-key"), this.passed.size ? "announced" : "");
    showNext(points.at(-1), this.series.later);
    const { beyond, tried } = hits(points, level);
    write($("returns-title"), RETURNS[unit] ?? "Returns");
    write($("risk-key"), level ? levelName(level) : "");
    write($("hit-key"), tried ? `${count(beyond.length)} beyond it, ${(tried * (1 - level)).toFixed(1)} expected` : "");
    this.showFigures();
    this.showWarnings();
    showLimits(this.series.limits, points.at(-1), level, unit);
    showTerms(points.at(-1), level, unit);
  }

  showWarnings() {
    const { points, quietFor } = this.series;
    const warnings = (points.at(-1)?.warnings ?? []).map(warning);
    if (quietFor) warnings.unshift({ name: "quiet", meaning: `No return for ${duration(quietFor)}, which its step and hours do not explain.` });
    redraw($("warnings"), warnings, () => warnings.map(({ name, member, meaning }) => {
      const item = element("li");
      item.append(element("b", member ? `${name}: ${member}` : name), ` ${meaning}`);
      return item;
    }));
  }

  showFigures() {
    const point = this.hovered ?? this.series.points.at(-1);
    const figure = (value) => inUnit(value, this.series.unit);
    const figures = !point ? [] : [
      ["Annualised", figure(point.annualised_volatility)],
      [point.step_seconds ? `Volatility, ${stepName(point.step_seconds)}` : "Volatility", figure(point.volatility)],
      [levelName(this.level()), figure(point.risk[this.level()]?.var)],
      ["Shortfall", figure(point.risk[this.level()]?.es)],
      [this.series.unit === "log_return" ? "Log return" : "Return", figure(point.return)],
      ["Regime age", count(point.regime_age)],
    ];
    write($("as-of"), point ? facts(point, this.passed.get(point.seq)?.names ?? []) : "");
    redraw($("figures"), figures, () => figures.map(([name, value]) => {
      const pair = element("div");
      pair.append(element("dt", name), element("dd", value));
      return pair;
    }));
  }
}

function facts(point, kinds) {
  const time = moment(point.time);
  const state = [point.status !== "ok" && point.status, point.revision && "revised", ...kinds];
  return [time.includes(" ") ? `${time} UTC` : time, `return ${count(point.seq)}`, point.model, ...state].filter(Boolean).join(" · ");
}
