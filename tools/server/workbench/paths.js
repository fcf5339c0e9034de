// The data's paths as a tree, and the queries that select them.

import { spell } from "./namespaces.js";

/**
 * @typedef {object} Path
 * @property {number} depth
 * @property {string} name As first spelled in the data.
 * @property {string} namespace
 * @property {string} prefix
 * @property {string} local
 * @property {boolean} isAttribute
 * @property {number} count
 * @property {number} weight The nodes on it and below it.
 * @property {string[]} samples
 * @property {?Path} parent
 * @property {Path[]} children
 */

/** Links the server's list, which stays in preorder. @param {object[]} paths @returns {Path[]} */
export function linkPaths(paths) {
  const open = [];
  for (const path of paths) {
    const [, at, prefix = "", local] = /^(@?)(?:(.*):)?(.*)$/.exec(path.name);
    const parent = open[path.depth - 1] ?? null;
    Object.assign(path, { prefix, local, isAttribute: at === "@", parent, children: [], weight: path.count });
    path.namespace ??= "";
    parent?.children.push(path);
    open[path.depth] = path;
  }
  for (const path of paths.toReversed()) if (path.parent) path.parent.weight += path.weight;
  return paths;
}

/** @param {Path} path @returns {string} */
export function pathQuery(path) {
  const steps = [];
  for (let step = path; step; step = step.parent) steps.push(spell(step));
  return `/${steps.reverse().join("/")}`;
}

/** The editor would change a line break. @param {string} text @returns {string} */
export const literal = (text) => `"${text.replace(/[&"\r\n]/g, (character) => `&#${character.charCodeAt(0)};`)}"`;

/** @param {string} name @returns {string} */
export const documentQuery = (name) => `doc(${literal(name)})`;

/**
 * A search hit's path has the document's own prefixes, so it is respelled with those of the workbench.
 * @param {{document: string, path: string}} hit @param {Path[]} paths @returns {string}
 */
export function hitQuery(hit, paths) {
  let choices = paths.filter((path) => !path.parent);
  const steps = hit.path.split("/").filter(Boolean).map((step) => {
    const [, at, prefix, local, position] = /^(@?)(?:(.*):)?([^[]*)(.*)$/.exec(step);
    const matching = choices.filter((path) => path.local === local && path.isAttribute === (at === "@")
      && (prefix === "*" || Boolean(prefix) === Boolean(path.namespace)));
    const names = [...new Set(matching.map(spell))];
    choices = matching.flatMap((path) => path.children);
    if (names.length === 1) return names[0] + position;
    if (names.length === 0 || prefix === "*") return step;
    // Namesakes in several namespaces: only the spelling in the document tells them apart.
    return `(${names.map((name) => name + position).join(" | ")})[name() = "${prefix}:${local}"]`;
  });
  return [documentQuery(hit.document), ...steps].join("/");
}
