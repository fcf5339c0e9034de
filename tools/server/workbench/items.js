// The XML view: a page of the result's items.

import { streamJson } from "./api.js";
import { make, placeholder, span } from "./dom.js";
import { downloadResult } from "./download.js";
import { drawXml } from "./folding.js";
import { number } from "./format.js";
import { note } from "./notices.js";

/** @typedef {{type: string, name: ?string, value: string, cut: boolean}} Item */

/** The lines that start out unfolded: the first item shows what the others are like. */
const LINES = { only: 120, first: 60, other: 16 };

/** @param {Item} item @param {number} lines @returns {import("./dom.js").Child} */
function drawValue({ type, name, value }, lines) {
  if (["element", "document", "comment", "instruction"].includes(type)) return drawXml(value, lines);
  const label = type === "attribute" ? span("attribute", `@${name} `) : null;
  return make("div.line", {}, span("type", type), label, value || span("muted", "(empty)"));
}

/** @param {Item[]} items @param {import("./results.js").Job} job @returns {HTMLElement} */
function drawItems(items, { request, offset }) {
  if (!items.length) return placeholder("No items", offset ? "The result ends before this page." : "Nothing matches.");
  const saveAll = () => downloadResult(request, "xml");
  const list = make("div.items", {}, items.map((item, index) => make("div.item", {},
    span("ordinal", number(offset + index + 1)),
    make("div.value", {},
      item.cut && note("warning", "Cut", "Only the first 32 KiB of this item are shown. ",
        make("button.link", { onclick: saveAll }, "Download the whole result")),
      drawValue(item, items.length === 1 ? LINES.only : index ? LINES.other : LINES.first)))));
  list.style.setProperty("--digits", number(offset + items.length).length);
  list.onkeydown = ({ key, target }) => {
    if (target.matches("summary") && /^Arrow(Left|Right)$/.test(key)) target.parentNode.open = key === "ArrowRight";
  };
  return list;
}

/** Shows the page as soon as it is whole, and then waits for the count. @param {import("./results.js").Job} job */
export async function loadItems(job) {
  const [items, { request, offset, limit, total }] = [[], job];
  const json = { ...request, offset, limit, count: total === undefined };
  for await (const line of streamJson("/workbench/items", { ...job.ask, json })) {
    if ("type" in line) items.push(line);
    else if ("total" in line) job.setTotal(line.total, line.ms);
    else job.show(drawItems(items, job), items.length);
  }
}
