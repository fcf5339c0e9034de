// The namespace setting, which goes with every query: a default for elements, and a prefix for each namespace.

import { byId, fill, make, span } from "./dom.js";

/** @typedef {import("./paths.js").Path} Path */

const W3 = "http://www.w3.org";
/** Queries rely on these prefixes, so data that means something else by one gets another. */
const BUILT_IN = new Map([
  ["xml", `${W3}/XML/1998/namespace`], ["xs", `${W3}/2001/XMLSchema`], ["xsi", `${W3}/2001/XMLSchema-instance`],
  ...["fn", "map", "array", "math", "local", "err", "output", "ft"].map((prefix) => [prefix, null]),
]);

/** @type {Map<string, string>} By URI. */
let prefixes = new Map();
/** @type {string | undefined} */
let defaultUri;
/** @type {Set<string>} The namespaces that need their prefix even when they are the default. */
let prefixedUris = new Set();

/** @param {Path[]} paths @returns {Map<string, string>} */
function assignPrefixes(paths) {
  const spelled = new Map();
  for (const { namespace, prefix } of paths) if (namespace && !spelled.get(namespace)) spelled.set(namespace, prefix);
  const meanings = new Map([...BUILT_IN].map(([prefix, uri]) => [prefix, new Set([uri])]));
  for (const { namespace, prefix } of paths) {
    if (prefix) meanings.set(prefix, (meanings.get(prefix) ?? new Set()).add(namespace));
  }
  return new Map([...spelled].map(([uri, prefix]) => {
    if (prefix && (meanings.get(prefix).size === 1 || BUILT_IN.get(prefix) === uri)) return [uri, prefix];
    let suffix = 1;
    while (meanings.has((prefix || "ns") + suffix)) suffix += 1;
    meanings.set((prefix || "ns") + suffix, new Set([uri]));
    return [uri, (prefix || "ns") + suffix];
  }));
}

/** Takes the setting from the data. @param {Path[]} paths @param {() => void} onChange */
export function setUpNamespaces(paths, onChange) {
  prefixes = assignPrefixes(paths);
  prefixedUris = new Set(paths.filter((path) => path.isAttribute).map((path) => path.namespace));
  const counts = new Map([["", 0]]);
  for (const { namespace, prefix, count, isAttribute } of paths) {
    if (!isAttribute) counts.set(namespace, (counts.get(namespace) ?? 0) + (prefix ? 0 : count));
  }
  const commonest = [...counts].reduce((best, other) => (other[1] > best[1] ? other : best))[0];
  // Queries already written keep their meaning when documents are added.
  if (!counts.get(defaultUri)) defaultUri = commonest;
  if (counts.has(sessionStorage.getItem("namespace"))) defaultUri = sessionStorage.getItem("namespace");
  const select = byId("default-namespace");
  fill(select, [...counts.keys()].map((value) => make("option", { value }, value || "no namespace")));
  select.value = defaultUri;
  select.onchange = () => {
    defaultUri = select.value;
    sessionStorage.setItem("namespace", defaultUri);
    draw();
    onChange();
  };
  draw();
}

/** Shows the setting on its button and in its popover. */
function draw() {
  const bound = Object.entries(bindings()).filter(([prefix]) => prefix);
  fill(byId("prefixes"), bound.map(([prefix, uri]) => [make("dt", {}, `${prefix}:`), make("dd", {}, uri)]));
  const button = fill(byId("namespaces-button"), defaultUri ? ["Namespace ", span("uri", defaultUri)] : "Namespaces");
  button.hidden = !defaultUri && !bound.length;
}

/** @returns {Record<string, string>} A request's `namespaces`. */
export function bindings() {
  const needed = [...prefixes].filter(([uri, prefix]) => prefix !== "xml"
    && (uri !== defaultUri || prefixedUris.has(uri) || !/^ns\d+$/.test(prefix)));
  return Object.fromEntries([...needed, ...(defaultUri ? [[defaultUri, ""]] : [])].map((pair) => pair.toReversed()));
}

/** Spells the `Q{uri}` names in a text under this setting. @param {string} text @returns {string} */
export function abbreviate(text) {
  return text.replace(/(@?)Q\{([^{}]+)\}/g, (whole, at, namespace) =>
    prefixes.has(namespace) ? spell({ namespace, local: "", isAttribute: at === "@" }) : whole);
}

/** The step that selects a path's name under this setting. @param {Path} path @returns {string} */
export function spell({ namespace, local, isAttribute }) {
  if (namespace === (isAttribute ? "" : defaultUri)) return isAttribute ? `@${local}` : local;
  return namespace ? `${isAttribute ? "@" : ""}${prefixes.get(namespace)}:${local}` : `Q{}${local}`;
}
