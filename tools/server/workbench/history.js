// Earlier queries, kept in the browser.

import { byId, fill, make } from "./dom.js";

const MOST_QUERIES = 100;
/** Well below what a browser refuses to store. */
const MOST_CHARACTERS = 1_000_000;

/** Read anew each time, since other tabs add to it. @returns {string[]} The latest first. */
const stored = () => JSON.parse(localStorage.getItem("history") ?? "[]");

export class History {
  /** @param {import("./editor.js").Editor} editor */
  constructor(editor) {
    this.editor = editor;
    byId("history").addEventListener("beforetoggle", () => this.#drawMenu());
    editor.input.addEventListener("keydown", (event) => {
      const step = event.altKey && { ArrowUp: 1, ArrowDown: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      this.#keepDraft();
      const queries = stored();
      editor.text = queries[queries.indexOf(editor.text) + step] ?? editor.text;
    });
  }

  /** @param {string} query */
  add(query) {
    if (query.length >= MOST_CHARACTERS) return;
    let room = MOST_CHARACTERS;
    const queries = [query, ...stored().filter((other) => other !== query)].slice(0, MOST_QUERIES);
    localStorage.setItem("history", JSON.stringify(queries.filter((kept) => (room -= kept.length) > 0)));
  }

  /** Replaces the editor's text, which stays in the history even if it never ran. @param {string} query */
  write(query) {
    this.#keepDraft();
    this.editor.text = query;
  }

  /** Adds the editor's text, unless it is there. */
  #keepDraft() {
    if (this.editor.text.trim() && !stored().includes(this.editor.text)) this.add(this.editor.text);
  }

  /** Lists the queries in the popover. */
  #drawMenu() {
    const [menu, queries] = [byId("history"), stored()];
    /** @param {string} label @param {() => void} action @returns {HTMLElement} */
    const entry = (label, action) => make("button", { autofocus: true, onclick: () => {
      action();
      menu.hidePopover();
      this.editor.input.focus();
    } }, label);
    fill(menu, queries.length ? [
      queries.map((query) => entry(make("code", {}, query), () => this.write(query))),
      entry(make("small", {}, "Clear the history"), () => localStorage.removeItem("history")),
    ] : make("p.muted", {}, "The queries that you run are listed here."));
  }
}
