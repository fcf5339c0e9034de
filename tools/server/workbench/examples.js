// First queries for a newcomer, made from their own data.

import { spell } from "./namespaces.js";
import { literal, pathQuery } from "./paths.js";

/** @typedef {import("./paths.js").Path} Path */
/** @typedef {{label: string, query: string, view: string}} Example */

const MANY = 25;

/**
 * What most looks like a record: on the way down to the bulk of the data, the first element that comes many times.
 * @param {Path[]} paths @returns {Path | undefined}
 */
export function recordPath(paths) {
  let [choices, record] = [paths.filter((path) => !path.parent), undefined];
  while (choices.length && !(record?.count >= MANY)) {
    const heaviest = choices.reduce((best, other) => (other.weight > best.weight ? other : best));
    if (!record || heaviest.count > record.count) record = heaviest;
    choices = heaviest.children.filter((path) => !path.isAttribute && (path.children.length || !record.parent));
  }
  return record;
}

/** @param {Path | undefined} record @returns {Example[]} */
export function examplesFor(record) {
  if (!record) return [];
  const rows = pathQuery(record);
  const fields = record.children.filter((path) => path.samples.length && path.count * 2 >= record.count);
  // Elements tell a reader more than attributes, which tend to be keys and dates.
  const shown = fields.toSorted((one, other) => one.isAttribute - other.isAttribute).slice(0, 4);
  const varied = shown.findLast((path) => path.samples.length > 1);
  // A sample of several words may have had its whitespace changed, and a long one was cut.
  const isExact = (/** @type {string} */ sample) => /^\S+$/.test(sample) && !sample.endsWith("...");
  const tested = shown.find((path) => path.samples.some(isExact));
  const columns = shown.map((path) => `  ${literal(spell(path))}: $row/${spell(path)}`).join(",\n");
  return [
    tested && { label: "Filter", view: "items",
      query: `${rows}[${spell(tested)} = ${literal(tested.samples.find(isExact))}]` },
    columns && { label: "Pick columns", view: "table", query: `for $row in ${rows}\nreturn map {\n${columns}\n}` },
    varied && { label: "Group and count", view: "table", query: [
      `for $node in ${rows}/${spell(varied)}`,
      "group by $value := string($node)",
      "order by count($node) descending",
      'return map { "value": $value, "count": count($node) }',
    ].join("\n") },
  ].filter(Boolean);
}
