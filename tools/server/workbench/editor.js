// The query editor: a transparent text area over a coloured copy, so that typing, undo and selection stay native.

import { byId, fill, make, span } from "./dom.js";
import { tokenise } from "./xquery.js";

export class Editor {
  /** @type {HTMLTextAreaElement} */
  input = byId("query");
  /** @type {import("./xquery.js").Token[]} */
  tokens = [];
  #colours = byId("colours");

  constructor() {
    this.input.addEventListener("input", () => this.#paint());
    this.text = sessionStorage.getItem("draft") ?? "";
  }

  /** @returns {string} */
  get text() {
    return this.input.value;
  }

  /** @param {string} text */
  set text(text) {
    this.input.value = text;
    this.#paint();
  }

  /** Underlines an error's place until the next edit. @param {import("./api.js").Failure} [failure] */
  markError(failure) {
    if (!failure?.line) return this.#paint();
    const lines = this.text.split("\n");
    const before = lines.slice(0, failure.line - 1).reduce((sum, line) => sum + line.length + 1, 0);
    // The server counts code points, and JavaScript counts UTF-16 units.
    const [points, column] = [[...this.text.slice(before)], (failure.column ?? 1) - 1];
    const [start, end] = [column, column + (failure.length || 1)].map((to) => points.slice(0, to).join("").length);
    this.#paint({ start: before + start, end: before + Math.max(end, start + 1) });
    this.#colours.querySelector(".mistake")?.scrollIntoView({ block: "nearest" });
  }

  /** @param {number} offset @returns {DOMRect} Where the character there is drawn. */
  placeOf(offset) {
    const walker = document.createTreeWalker(this.#colours, NodeFilter.SHOW_TEXT);
    while (walker.nextNode() && offset >= walker.currentNode.length) offset -= walker.currentNode.length;
    const range = new Range();
    range.setStart(walker.currentNode, offset);
    range.setEnd(walker.currentNode, offset + 1);
    return range.getBoundingClientRect();
  }

  /** A line's break is drawn as a space, so that it can be marked. @param {{start: number, end: number}} mark */
  #paint(mark = { start: -1, end: -1 }) {
    const [text, lines] = [`${this.text}\n`, [make("div")]];
    this.tokens = tokenise(text);
    for (const { kind, start, end } of this.tokens) {
      const cuts = [start, ...[mark.start, mark.end].filter((cut) => cut > start && cut < end), end];
      cuts.slice(0, -1).forEach((from, index) => {
        const classes = from >= mark.start && from < mark.end ? `${kind}.mistake` : kind;
        for (const piece of text.slice(from, cuts[index + 1]).split(/(\n)/).filter(Boolean)) {
          lines.at(-1).append(span(classes, piece === "\n" ? " " : piece));
          if (piece === "\n") lines.push(make("div"));
        }
      });
    }
    fill(this.#colours, lines.slice(0, -1));
    sessionStorage.setItem("draft", this.text);
  }
}
