// One asset's forecasts and events, kept up to date with the daemon.

import { ask } from "./format.js";

// An asset's forecasts lie among those of its whole stream, which is searched a piece at a time.
const MOST_PIECES = 50;
const MOST_POINTS = 2000;

export class Series {
  constructor(query) {
    Object.assign(this, { query, points: [], events: [], corrected: {}, older: null, pieces: 0 });
    Object.assign(this, { loaded: false, lastBreak: null, unit: null, quietFor: null, limits: [] });
    Object.assign(this, { later: [], scheduleDue: 0 }); // Announcements to come, and when to ask again.
  }

  // Fetches what is new, then one more piece of the past if there are fewer than `wanted`.
  async update(wanted) {
    const last = this.points.at(-1);
    const fresh = await ask("history", { ...this.query, after: last?.seq ?? 0, source: last?.source_id ?? "", most: wanted });
    if (fresh.joins) {
      this.points = [...this.points, ...fresh.points];
      Object.assign(this.corrected, fresh.corrected);
    } else {
      Object.assign(this, { points: fresh.points, corrected: fresh.corrected, older: fresh.older, pieces: 0 });
    }
    Object.assign(this, { loaded: true, unit: fresh.unit, quietFor: fresh.quiet_for, limits: fresh.limits });
    const revised = !fresh.joins || fresh.points.some((point) => point.revision);
    if (revised || fresh.last_break !== this.lastBreak) {
      this.lastBreak = undefined; // So that a failure is made up for.
      this.events = await ask("breaks", this.query);
      this.lastBreak = fresh.last_break;
    }
    if (this.lacks(wanted)) {
      const most = wanted - this.points.length;
      const past = await ask("older", { ...this.query, before: this.points[0].seq, from: this.older, most });
      this.points = [...past.points, ...this.points];
      Object.assign(this, { corrected: { ...past.corrected, ...this.corrected }, older: past.older, pieces: this.pieces + 1 });
    }
    this.points = this.points.slice(-MOST_POINTS);
  }

  lacks(wanted) {
    return this.older != null && this.points.length < wanted && this.pieces < MOST_PIECES;
  }

  // The newest points. A correction sends one revised forecast, so those between the wrong
  // return and that one are void, and only their returns are put right.
  newest(wanted) {
    let isVoid = false;
    const points = this.points.map((point) => {
      const value = this.corrected[point.time] ?? point.return;
      isVoid = !point.revision && (isVoid || value !== point.return);
      if (!isVoid) return point;
      return { ...point, isVoid, return: value, volatility: null, annualised_volatility: null, band: null, interval: null, risk: {} };
    });
    return this.renumbered(points).slice(-wanted);
  }

  // A correction may add or drop a return, and a void point's number is then another return's.
  renumbered(points) {
    const times = Object.keys(this.corrected).sort((one, other) => Date.parse(one) - Date.parse(other));
    let revision = null;
    return [...points].reverse().map((point) => {
      if (point.revision) revision = point;
      const time = point.isVoid && revision && times[times.indexOf(revision.time) - (revision.seq - point.seq)];
      return time ? { ...point, time, return: this.corrected[time] } : point;
    }).reverse();
  }
}
