// The table view: a page of the rows that an export would write.

import { fetchText, streamJson } from "./api.js";
import { fill, make, placeholder, span } from "./dom.js";
import { counted, number, shortened } from "./format.js";

const CELL_LENGTH = 36;
/** A table may have thousands, which would take the browser seconds to lay out. */
const COLUMNS_AT_ONCE = 60;

/** A number as the server wrote it, since a double cannot hold every integer or decimal. */
class Numeral {
  /** @param {string} text */
  constructor(text) {
    this.text = text;
  }
}

/** A browser that gives no source has only the nearest double. @param {string} line @returns {Map<string, any>} */
function parseRow(line) {
  return new Map(Object.entries(JSON.parse(line, (_, value, context) => {
    if (typeof value !== "number") return value;
    return new Numeral(context?.source ?? `${Number.isSafeInteger(value) ? "" : "≈"}${value}`);
  })));
}

/** @param {any} value @returns {string} */
function asJson(value) {
  if (value instanceof Numeral) return value.text;
  if (Array.isArray(value)) return `[${value.map(asJson).join(", ")}]`;
  if (!value || typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value).map(([key, member]) => `${asJson(key)}: ${asJson(member)}`).join(", ")}}`;
}

/** @param {any} value @returns {string} */
const asText = (value) => (typeof value === "string" ? value : asJson(value));

/** @param {any} value @param {number} room In characters. @returns {import("./dom.js").Child} */
function drawValue(value, room) {
  if (!Array.isArray(value) || !value.length) return shortened(asText(value), room);
  const members = [];
  for (const member of value) {
    if (members.length && asText(member).length > room) break;
    members.push(span(member === null ? "member.null" : "member", shortened(asText(member), room)), " ");
    room -= asText(member).length + 2;
  }
  const left = value.length - members.length / 2;
  return [members, left > 0 && span("muted", `+${number(left)}`)];
}

/** @param {any} value @returns {HTMLElement} */
function drawCell(value = null) {
  const cell = make(`td.${value === null ? "null" : value instanceof Numeral ? "numeral" : ""}`);
  if (asText(value).length <= CELL_LENGTH) return fill(cell, drawValue(value, Infinity));
  const button = make("button.more", { ariaExpanded: false, title: "Show all or less" }, drawValue(value, CELL_LENGTH));
  button.onclick = () => {
    button.ariaExpanded = button.ariaExpanded === "false";
    fill(button, drawValue(value, button.ariaExpanded === "true" ? Infinity : CELL_LENGTH));
  };
  return fill(cell, button);
}

/** @param {string[]} columns @param {Map<string, any>[]} rows @param {number} offset @returns {HTMLElement} */
function drawTable(columns, rows, offset) {
  if (!rows.length) return placeholder("No rows", offset ? "The result ends before this page." : "Nothing matches.");
  const more = make("button.link");
  const heading = make("tr", {}, make("th.ordinal", {}, "#"), make("th", {}, more));
  const lines = rows.map((_, index) => make("tr", {}, make("th.ordinal", {}, number(offset + index + 1))));
  const left = [...columns];
  more.onclick = () => {
    for (const name of left.splice(0, COLUMNS_AT_ONCE)) {
      const isNumeric = rows.some((row) => row.get(name) instanceof Numeral);
      more.parentElement.before(make(isNumeric ? "th.numeral" : "th", {}, name));
      rows.forEach((row, index) => lines[index].append(drawCell(row.get(name))));
    }
    more.textContent = counted(left.length, "more column");
    if (!left.length) more.parentElement.remove();
  };
  more.onclick();
  return make("table.wide", {}, make("thead", {}, heading), make("tbody", {}, lines));
}

/** @param {import("./results.js").Job} job */
export async function loadTable(job) {
  const { request, offset, limit, ask } = job;
  const text = await fetchText("/workbench/rows", { ...ask, json: { ...request, offset, limit } });
  const [heading, ...rows] = text.split("\n").filter(Boolean);
  job.show(drawTable(JSON.parse(heading).columns, rows.map(parseRow), offset), rows.length);
  if (job.total !== undefined) return;
  const json = { ...request, limit: 0, count: true };
  for await (const line of streamJson("/workbench/items", { signal: ask.signal, json })) {
    if ("total" in line) job.setTotal(line.total, line.ms);
  }
}
