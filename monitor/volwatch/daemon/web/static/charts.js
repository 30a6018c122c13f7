// Three charts on one axis. The axis counts returns, so nights and weekends leave no holes.

import { $, count, inUnit, moment, number } from "./format.js";
import { mark } from "./words.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const paint = (name) => () => colour(name);
const line = (name, width, more) => ({ stroke: paint(name), width, points: { show: false }, ...more });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const tick = (value) =>
  Math.abs(value) >= 1e4 ? compact.format(value).replace("-", "−") : number(value).replace(/(\.\d*?[1-9])0+(?=$|e)|\.0+(?=$|e)/, "$1");
const logarithm = (value) => (value > 0 ? Math.log10(value) : null);

// Each return stands against the limit that was forecast for it, one step earlier.
const limitOf = (points, place, level) => points[place - 1]?.risk[level]?.var;

// The returns that fell beyond their value at risk, and how many had one.
export function hits(points, level) {
  const tried = points.filter((_, place) => limitOf(points, place, level)).length;
  return { tried, beyond: points.filter((point, place) => -point.return > (limitOf(points, place, level) || Infinity)) };
}

// The whole band is shown. Only the floor of a flat stretch, many decades down, is cut off.
function volatilityRange(plot, low, high) {
  return high == null ? [-3, -2] : [Math.max(low, high - 3.5) - 0.04, high + 0.04];
}

// Round values on the logarithmic axis: the finest set that leaves room for its labels.
function roundValues(plot, _, low, high) {
  const room = plot.bbox.height / devicePixelRatio / 24;
  let ticks = [];
  for (const steps of [[1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]]) {
    const decades = [0, 1, 2, 3, 4].map((n) => Math.floor(low) + n);
    ticks = decades.flatMap((decade) => steps.map((step) => decade + Math.log10(step)));
    ticks = ticks.filter((value) => value >= low && value <= high);
    if (ticks.length <= room) break;
  }
  return ticks;
}

export class Charts {
  // `hover` is called with the forecast under the pointer, or undefined when it leaves.
  constructor(hover) {
    this.points = [];
    this.events = [];
    this.announced = new Map();
    this.hits = [];
    this.unit = null;
    const label = (value) => inUnit(value, this.unit, tick);
    const bars = uPlot.paths.bars({ size: [0.7, 7, 1] });
    const steps = uPlot.paths.stepped({ align: 1 });
    this.plots = [
      this.plot("returns-chart", hover, {
        series: [line("bars", 0, { fill: paint("bars"), paths: bars }), line("accent", 1)],
        labels: { values: (_, ticks) => ticks.map(label) },
        marked: true,
      }),
      this.plot("volatility-chart", hover, {
        series: [line("band", 0), line("band", 0), line("accent", 1.75)],
        bands: [{ series: [1, 2], fill: paint("band") }],
        range: volatilityRange,
        labels: { splits: roundValues, values: (_, ticks) => ticks.map((value) => label(10 ** value)) },
      }),
      this.plot("interval-chart", hover, {
        series: [line("bars", 1.25, { paths: steps })],
        range: (_, low, high) => [0, 1.08 * (high || 10)],
        labels: { space: 16 },
        dated: true,
      }),
    ];
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.plots.forEach((p) => p.redraw());
  }

  // `points` are consecutive forecasts, oldest first; `level` picks their value at risk.
  // `announced` has the announced events that fell in each return, by its seq.
  show(points, events, announced, level, unit) {
    Object.assign(this, { points, announced, unit, hits: hits(points, level).beyond });
    // A reset asset counts from 1 again, so the time must agree too.
    this.events = events.filter((event) => this.at(event.seq)?.time === event.time);
    const column = (read) => points.map((point, place) => read(point, place) ?? null);
    const x = column((p) => p.seq);
    const limits = column((_, place) => limitOf(points, place, level));
    const volatilities = [(p) => p.band?.high, (p) => p.band?.low, (p) => p.volatility];
    const data = [
      [x, column((p) => p.return), limits.map((loss) => loss && -loss)],
      [x, ...volatilities.map((read) => column((p) => logarithm(read(p))))],
      [x, column((p) => p.interval)],
    ];
    this.plots.forEach((plot, place) => plot.setData(data[place]));
  }

  at(seq) {
    const point = this.points[seq - this.points[0]?.seq];
    // A revision that added several returns has skipped some numbers.
    return point?.seq === seq ? point : this.points.findLast((each) => each.seq === seq);
  }

  label(seq) {
    const point = this.at(seq);
    if (!point) return "";
    if (point.time == null) return count(seq);
    const days = (Date.parse(this.points.at(-1).time) - Date.parse(this.points[0].time)) / 864e5;
    const [date, clock = "00:00:00"] = moment(point.time).split(" ");
    return days > 6 ? date : days > 0.5 ? `${date.slice(5)} ${clock.slice(0, 5)}` : clock;
  }

  plot(id, hover, { series, bands, range, labels, marked, dated }) {
    const box = $(id);
    const axis = {
      stroke: paint("soft"),
      font: "11px system-ui, sans-serif",
      grid: { stroke: paint("line"), width: 1 },
      ticks: { show: false },
    };
    const options = {
      width: 0,
      height: 0,
      padding: [8, 18, dated ? 0 : 8, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: "asset" } },
      scales: {
        x: { time: false, range: (_, first, last) => [Math.min(first, last - 20) - 0.5, last + 0.5] },
        y: range ? { range } : {},
      },
      axes: [
        {
          ...axis,
          size: dated ? 26 : 0,
          space: 84,
          incrs: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000],
          values: (_, ticks) => ticks.map((seq) => (dated ? this.label(seq) : "")),
        },
        { ...axis, size: 58, space: 26, values: (_, ticks) => ticks.map(tick), ...labels },
      ],
      series: [{}, ...series],
      bands,
      hooks: {
        drawClear: [(plot) => this.shadeInterval(plot), (plot) => dated || this.drawAnnounced(plot)],
        draw: [(plot) => this.drawEvents(plot, marked), (plot) => marked && this.drawHits(plot)],
        setCursor: [(plot) => hover(this.points[plot.cursor.idx])],
      },
    };
    const plot = new uPlot(options, [[], ...series.map(() => [])], box);
    new ResizeObserver(() => plot.setSize({ width: box.clientWidth, height: box.clientHeight })).observe(box);
    return plot;
  }

  shadeInterval(plot) {
    const last = this.points.at(-1);
    if (!last?.interval) return;
    const { left, top, width, height } = plot.bbox;
    const from = Math.max(left, plot.valToPos(last.seq - last.interval + 0.5, "x", true));
    plot.ctx.save();
    plot.ctx.fillStyle = colour("window");
    plot.ctx.fillRect(from, top, left + width - from, height);
    plot.ctx.restore();
  }

  // A triangle over a faint line. Holidays and early closes, which are many, get a small grey one.
  drawAnnounced(plot) {
    const { ctx, bbox } = plot;
    const unit = devicePixelRatio;
    ctx.save();
    for (const [seq, { isNews }] of this.announced) {
      const [x, size] = [plot.valToPos(seq, "x", true), (isNews ? 4 : 2) * unit];
      ctx.fillStyle = colour(isNews ? "announced" : "bars");
      ctx.globalAlpha = isNews ? 0.25 : 0;
      ctx.fillRect(x - unit / 2, bbox.top, unit, bbox.height);
      ctx.globalAlpha = 1;
      ctx.beginPath();
      ctx.moveTo(x - size, bbox.top - 1.75 * size);
      ctx.lineTo(x + size, bbox.top - 1.75 * size);
      ctx.lineTo(x, bbox.top);
      ctx.fill();
    }
    ctx.restore();
  }

  drawHits(plot) {
    const { ctx } = plot;
    ctx.save();
    ctx.strokeStyle = colour("hit");
    ctx.lineWidth = 1.75 * devicePixelRatio;
    for (const point of this.hits) {
      ctx.beginPath();
      ctx.arc(plot.valToPos(point.seq, "x", true), plot.valToPos(point.return, "y", true), 4.5 * devicePixelRatio, 0, 2 * Math.PI);
      ctx.stroke();
    }
    ctx.restore();
  }

  // A break is a line where the change began, with a flag that reaches to where it was found.
  drawEvents(plot, withShocks) {
    const { ctx, bbox } = plot;
    const unit = devicePixelRatio;
    ctx.save();
    for (const event of this.events) {
      ctx.fillStyle = colour(mark(event).tone);
      const found = plot.valToPos(event.seq, "x", true);
      const began = plot.valToPos(event.change_seq, "x", true);
      if (event.kind !== "shock") {
        const from = Math.max(began, bbox.left);
        if (began === from) ctx.fillRect(began - unit / 2, bbox.top, 1.5 * unit, bbox.height);
        ctx.fillRect(from, bbox.top, found - from, 3 * unit);
      } else if (withShocks) {
        ctx.beginPath();
        ctx.arc(found, plot.valToPos(this.at(event.seq).return, "y", true), 4 * unit, 0, 2 * Math.PI);
        ctx.fill();
      }
    }
    ctx.restore();
  }
}
