// The data's shape: a tree of its paths with counts and samples.

import { byId, fill, make, span } from "./dom.js";
import { counted, number } from "./format.js";
import { List } from "./list.js";
import { spell } from "./namespaces.js";
import { pathQuery } from "./paths.js";

/** @typedef {import("./paths.js").Path} Path */

const INDENT = 14;

export class Shape {
  /** @type {Path[]} */
  #paths = [];
  /** @type {Set<Path>} */
  #open = new Set();
  /** @type {?Set<Path>} Under a filter, its matches and their ancestors. */
  #kept = null;
  /** @type {Path | undefined} */
  #record;
  #filter = byId("shape-filter");
  #list = new List(byId("shape-tree"), {
    draw: (path) => this.#drawRow(path),
    choose: (path) => {
      this.#fold(path, true);
      this.onChoose(pathQuery(path));
    },
    moved: () => this.#drawDetail(),
  });

  /** @param {(query: string) => void} onChoose */
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.#list.filterWith(this.#filter, () => this.#applyFilter());
    this.#list.element.addEventListener("keydown", ({ key }) => {
      const path = this.#list.current;
      if (!path) return;
      const isOpen = this.#open.has(path) && path.children.length;
      if (key === "ArrowRight") isOpen ? this.#list.moveTo(this.#list.index + 1) : this.#fold(path, true);
      if (key === "ArrowLeft") isOpen ? this.#fold(path, false) : this.#showRows(path.parent ?? path);
    });
  }

  /** @param {Path[]} paths @param {Path} [record] The path to open the tree at. */
  show(paths, record) {
    [this.#paths, this.#record] = [paths, record];
    this.#applyFilter();
  }

  /** Opens the tree down to the filter's matches, or else to the record. */
  #applyFilter() {
    const text = this.#filter.value.trim().toLowerCase();
    const matches = text ? this.#paths.filter((path) => spell(path).toLowerCase().includes(text)) : [];
    this.#open = new Set();
    for (const last of text ? matches.map((path) => path.parent) : [this.#record]) {
      for (let path = last; path && !this.#open.has(path); path = path.parent) this.#open.add(path);
    }
    this.#kept = text ? new Set([...matches, ...this.#open]) : null;
    this.#showRows(text ? matches[0] : this.#record);
  }

  /** Opening a path shows all its children, also under a filter. @param {Path} path @param {boolean} opens */
  #fold(path, opens) {
    if (opens) path.children.forEach((child) => this.#kept?.add(child));
    this.#open[opens ? "add" : "delete"](path);
    this.#showRows(path);
  }

  /** @param {Path} [current] */
  #showRows(current) {
    let closedAt = Infinity;
    this.#list.show(this.#paths.filter((path) => {
      if (path.depth > closedAt) return false;
      closedAt = this.#open.has(path) ? Infinity : path.depth;
      return this.#kept?.has(path) ?? true;
    }), current);
  }

  /** @param {Path} path @returns {HTMLElement} */
  #drawRow(path) {
    const [isOpen, twisty] = [this.#open.has(path), span("twisty")];
    const row = make("div.row", { role: "treeitem", ariaLevel: path.depth + 1 },
      twisty,
      span(path.isAttribute ? "name.attribute" : "name", spell(path)),
      span("samples", path.samples.join(" · ")),
      span("count", number(path.count)));
    twisty.style.marginLeft = `${path.depth * INDENT}px`;
    if (path.children.length) {
      row.ariaExpanded = isOpen;
      twisty.onclick = (event) => {
        event.stopPropagation();
        this.#fold(path, !isOpen);
      };
    }
    return row;
  }

  /** Says in full what the current row has no room for. */
  #drawDetail() {
    const path = this.#list.current;
    fill(byId("shape-detail"), path ? [
      make("code", {}, pathQuery(path)),
      make("p.muted", {}, counted(path.count, path.isAttribute ? "attribute" : "element"),
        path.namespace && ` in ${path.namespace}`),
      path.samples.map((sample) => span("sample", sample)),
      !path.samples.length && make("p.muted", {}, "Click a name to query it."),
    ] : make("p.muted", {}, this.#paths.length ? "No name matches." : "There is no data yet."));
  }
}
