// Announced events: those that have passed on the charts, and those to come.

import { $, element, redraw } from "./format.js";

const DAY = 864e5; // Milliseconds.
const MOST_SHOWN = 3;
const NAMES = { close: "early close" };

const nameOf = ({ kind }) => (Object.hasOwn(NAMES, kind) ? NAMES[kind] : kind);
const isNews = ({ kind }) => kind !== "close" && kind !== "holiday";
const same = (one, other) => one.kind === other.kind && one.time === other.time;

// The events that fell in each return, by its seq: they were scheduled before it, and are no longer.
export function passedEvents(points) {
  const passed = new Map();
  points.forEach((point, place) => {
    const before = points[place - 1];
    const [start, end] = [before?.time, point.time].map(Date.parse);
    const fell = (before?.scheduled ?? []).filter((event) => {
      const time = Date.parse(event.time);
      // A day may be stamped with its start, and a bare date means that day as well as the next.
      const isOver = !point.scheduled?.some((other) => same(event, other)) && time < end + DAY;
      return isOver || (!event.time.includes("T") && start < time && time <= end);
    });
    if (fell.length) passed.set(point.seq, { names: [...new Set(fell.map(nameOf))], isNews: fell.some(isNews) });
  });
  return passed;
}

// A forecast names the events within its horizon. `later` are the first that the stream has stored.
export function showNext(point, later) {
  const near = point?.scheduled ?? [];
  const after = Date.parse(point?.time) + 1000 * (point?.step_seconds ?? 0);
  const beyond = later.filter((event) => Date.parse(event.time) > after && !near.some((other) => same(event, other)));
  const events = [...near, ...beyond].slice(0, MOST_SHOWN);
  $("coming").hidden = !events.length;
  redraw($("coming"), events, () => [element("span", "Next", "aside"), ...events.map((event) => {
    const item = element("span");
    const time = event.time.includes("T") ? `${event.time.slice(0, 16).replace("T", " ")} UTC` : event.time;
    item.append(element("b", nameOf(event)), ` ${time}`);
    return item;
  })]);
}
