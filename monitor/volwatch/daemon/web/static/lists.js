// The table of assets and the feed of breaks. Rows are kept across updates, and with them focus.

import { $, change, element, identity, inUnit, moment, redraw, write } from "./format.js";
import { evidence, levelName, mark, stepName, tags } from "./words.js";

function arrange(parent, items, keyOf, create, update) {
  const kept = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  items.forEach((item, place) => {
    const key = keyOf(item);
    const node = kept.get(key) ?? create(item);
    kept.delete(key);
    node.dataset.key = key;
    update?.(node, item);
    if (parent.children[place] !== node) parent.insertBefore(node, parent.children[place] ?? null);
  });
  kept.forEach((node) => node.remove());
}

export function showAssets(rows, selected, select) {
  const create = (row) => {
    const line = element("tr");
    for (const style of ["", "wide", "", "wide", "widest", ""]) line.append(element("td", "", style));
    const title = line.cells[0].appendChild(element("div", "", "title"));
    title.append(element("button", row.asset, "name"), element("span", "", "tags"));
    line.cells[0].title = `${row.asset}, in ${row.stream}`;
    line.onclick = () => select(row);
    return line;
  };
  arrange($("rows"), rows, identity, create, (line, row) => {
    const [, step, annual, volatility, moved, risk] = line.cells;
    line.setAttribute("aria-current", selected != null && identity(row) === identity(selected));
    const labels = [...tags(row), ...(row.status === "ok" ? [] : [{ text: row.status, tone: "" }])];
    redraw(line.querySelector(".tags"), labels, () => labels.map(({ text, tone }) => element("span", text, `tag ${tone}`)));
    write(step, stepName(row.step));
    write(annual, inUnit(row.annualised, row.unit));
    write(volatility, inUnit(row.volatility, row.unit));
    write(moved, change(row.change));
    write(risk, inUnit(row.var, row.unit));
    risk.title = `${levelName(row.level)} over ${row.step ? stepName(row.step) : "one step"}`;
    risk.dataset.step = row.step ? stepName(row.step) : "";
  });
}

export function showBreaks(breaks, select) {
  $("no-breaks").hidden = breaks.length > 0;
  const keyOf = (item) => JSON.stringify(item);
  arrange($("breaks"), breaks, keyOf, ({ stream, event, unit }) => {
    const { text, tone } = mark(event);
    const levels = `${inUnit(event.volatility_before, unit)} → ${inUnit(event.volatility_after, unit)} a step`;
    const button = element("button");
    button.append(
      element("span", event.asset, "name"),
      element("span", text, `what ${tone}`),
      element("span", levels, "levels"),
      element("span", moment(event.time).replace(/(:\d\d):00$/, "$1"), "when"),
      element("span", evidence(event) + (event.historical ? "; found in history" : ""), "evidence"),
    );
    button.onclick = () => select({ stream, asset: event.asset });
    const item = element("li");
    item.append(button);
    return item;
  });
}
