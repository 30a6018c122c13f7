// Polls the daemon, says how things stand, and wires the controls.

import { Detail } from "./detail.js";
import { $, ask, count, counted, duration, write } from "./format.js";
import { showAssets, showBreaks } from "./lists.js";
import { levelName } from "./words.js";

const query = { search: "", group: "", sort: "attention", descending: 1, page: 0 };
const detail = new Detail();
let selected = null;
let lastAnswer = null;

// Runs `step` every second while the tab is visible, one run at a time, and sooner if it returns
// true. The function that this returns asks for a run now.
function repeat(step) {
  let wake = () => {};
  let urgent = false;
  (async () => {
    for (;;) {
      urgent = false;
      const more = !document.hidden && (await step());
      if (urgent) continue;
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, more ? 50 : 1000);
      });
    }
  })();
  return () => {
    urgent = true;
    wake();
  };
}

function announce(level, state, notice = "") {
  document.body.dataset.level = level;
  document.title = level === "live" ? "volwatch" : `${state} – volwatch`;
  write($("state"), state);
  write($("notice"), notice);
  $("notice").hidden = !notice;
}

function showState(board) {
  const { assets, streams, attention, silence, lag, unowned, unready } = board;
  const facts = [counted(assets, "asset"), counted(streams, "stream")];
  if (assets) facts.push(attention ? `${count(attention)} to look at` : "nothing unusual");
  if (silence != null) facts.push(`last forecast ${duration(silence)} ago`);
  write($("summary"), facts.join(" · "));
  const names = board.unowned_names.join(", ") + (board.unowned_names.length && unowned > board.unowned_names.length ? "…" : "");
  if (unready) announce("warning", "Not ready", `The daemon is not ready: ${unready}.`);
  else if (unowned) announce("warning", "Unowned", `No worker is reading ${counted(unowned, "stream")}${names && `: ${names}`}.`);
  else if (lag >= board.behind) announce("warning", "Behind", `A daemon is ${duration(lag)} behind its input.`);
  else if (!assets) announce("idle", "Waiting for data");
  else if (board.quiet) announce("warning", "Stale", "The data is stale: every asset has gone quiet.");
  else announce("live", "Live");
}

function showTable(board) {
  const { rows, matches, page, page_size: size } = board;
  query.page = page;
  write($("var-title"), levelName(board.level));
  for (const button of document.querySelectorAll("[data-group]")) {
    const { group } = button.dataset;
    const size = group ? board.groups[group] ?? 0 : board.assets;
    button.hidden = !size && group !== query.group;
    button.ariaPressed = group === query.group;
    write(button.lastElementChild, count(size));
  }
  showAssets(rows, selected, choose);
  $("no-rows").hidden = rows.length > 0;
  write($("no-rows"), board.assets ? "No asset matches." : "No assets yet. Send some with: volwatch feed FILE");
  $("pager").hidden = matches <= size;
  write($("range"), `${count(page * size + 1)}–${count(page * size + rows.length)} of ${count(matches)}`);
  $("previous").disabled = page === 0;
  $("next").disabled = (page + 1) * size >= matches;
  for (const button of document.querySelectorAll("[data-sort]")) {
    const order = query.descending ? "descending" : "ascending";
    button.dataset.order = button.dataset.sort === query.sort ? order : "";
    button.closest("th").ariaSort = button.closest("th").querySelector(`[data-sort="${query.sort}"]`) ? order : null;
  }
}

const refreshBoard = repeat(async () => {
  const asked = JSON.stringify(query);
  let board;
  try {
    board = await ask("board", query);
  } catch (error) {
    const age = lastAnswer ? ` What you see is ${duration((Date.now() - lastAnswer) / 1000)} old.` : "";
    if (error.status) announce("failure", error.status === 503 ? "No Redis" : "Refused", `${error.message}.${age}`);
    else announce("failure", "Unreachable", `The daemon is unreachable.${age}`);
    write($("summary"), "");
    return;
  }
  const isFirst = !lastAnswer;
  lastAnswer = Date.now();
  if (!selected && board.rows.length) select(board.rows[0]);
  showState(board);
  showBreaks(board.breaks, choose);
  if (asked === JSON.stringify(query)) showTable(board);
  if (isFirst && location.hash) reveal();
});

// The board's poll announces an outage; here the charts just keep what they have.
const refreshDetail = repeat(() => detail.update().catch((error) => console.warn(error)));

function select({ stream, asset }) {
  selected = { stream, asset };
  detail.select(selected);
  refreshDetail();
}

function choose({ stream, asset }) {
  location.hash = new URLSearchParams({ stream, asset });
  reveal();
}

// On a narrow screen, the selected asset is below the table.
function reveal() {
  $("name").scrollIntoView({ behavior: "smooth", block: $("detail").offsetTop > $("assets").offsetTop ? "start" : "nearest" });
}

function followAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  if (!address.has("stream") || !address.has("asset")) return;
  select(Object.fromEntries(address));
  refreshBoard();
}

function change(values) {
  Object.assign(query, { page: 0 }, values);
  $("rows").closest(".scroll").scrollTop = 0;
  refreshBoard();
}

$("search").oninput = () => change({ search: $("search").value });
$("previous").onclick = () => change({ page: query.page - 1 });
$("next").onclick = () => change({ page: query.page + 1 });
for (const button of document.querySelectorAll("[data-sort]")) {
  const sort = button.dataset.sort;
  button.onclick = () => change({ sort, descending: Number(sort === query.sort ? !query.descending : sort !== "asset") });
}
for (const button of document.querySelectorAll("[data-group]")) {
  button.onclick = () => change({ group: button.dataset.group });
}
for (const button of $("ranges").querySelectorAll("button")) {
  button.onclick = () => {
    for (const other of $("ranges").querySelectorAll("button")) other.ariaPressed = other === button;
    detail.range = Number(button.value);
    detail.draw();
    refreshDetail();
  };
}
addEventListener("hashchange", followAddress);
document.addEventListener("visibilitychange", refreshBoard);
followAddress();
