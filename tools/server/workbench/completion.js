// Completes the data's names, the query's variables, keywords and common functions.

import { byId, fill, make } from "./dom.js";
import { number } from "./format.js";
import { spell } from "./namespaces.js";
import { KEYWORDS } from "./xquery.js";

/** @typedef {{text: string, count?: number, detail?: string}} Choice */

const MOST_CHOICES = 50;
const FUNCTIONS = `abs array:size avg boolean ceiling collection concat contains count data deep-equal distinct-values
  doc empty ends-with exists floor format-number ft:mark ft:snippet head last local-name lower-case map:keys map:merge
  matches max min name namespace-uri normalize-space not number parse-json path position replace reverse round serialize
  sort starts-with string string-join string-length subsequence substring substring-after substring-before sum tail text
  tokenize translate upper-case xs:date xs:dateTime xs:decimal xs:double xs:integer`.split(/\s+/);
const CHARACTERS = String.raw`(?:Q\{\}|[\p{L}\p{N}\p{M}_.\-]|(?<!:):(?!:))`;
/** The step before, what joins it, and the word at the caret. */
const AT_CARET = new RegExp(String.raw`(?:(${CHARACTERS}*)(?:\[[^\[\]]*\])*(//|/|\[))?([@$]?${CHARACTERS}*)$`, "u");
const LOOK_BACK = 200;

/** The commonest elements first, then attributes, then the rest. @param {Choice} choice @returns {number} */
const rank = ({ text, count = 0 }) => (text.startsWith("@") ? 0.5 : count);

export class Completion {
  /** @type {Map<string, Map<string, number>>} Counts of names by their parent's name, and under "" of all. */
  #names = new Map();
  /** @type {Choice[]} */
  #choices = [];
  #index = 0;
  #word = "";
  #popup = byId("completions");

  /** @param {import("./editor.js").Editor} editor */
  constructor(editor) {
    this.editor = editor;
    const { input } = editor;
    input.addEventListener("input", (event) => {
      const isTyped = event.inputType === "insertText" && event.data?.length === 1;
      if (isTyped || (this.#choices.length && event.inputType === "deleteContentBackward")) this.#suggest(false);
      else this.#show([]);
    });
    input.addEventListener("keydown", (event) => this.#onKey(event));
    for (const type of ["blur", "pointerdown"]) input.addEventListener(type, () => this.#show([]));
    this.#popup.onmousedown = (event) => event.preventDefault();
  }

  /** @param {import("./paths.js").Path[]} paths */
  learn(paths) {
    this.#names = new Map([["", new Map()]]);
    for (const path of paths) {
      const name = spell(path);
      for (const parent of path.parent ? ["", spell(path.parent)] : [""]) {
        const counts = this.#names.get(parent) ?? new Map();
        this.#names.set(parent, counts.set(name, (counts.get(name) ?? 0) + path.count));
      }
    }
  }

  /** @param {string} parent @param {string} joint @param {string} word @returns {Choice[]} */
  #candidates(parent, joint, word) {
    if (word.startsWith("$")) {
      const { tokens, text, input } = this.editor;
      const others = tokens.filter(({ kind, end }) => kind === "variable" && end !== input.selectionEnd);
      return [...new Set(others.map(({ start, end }) => text.slice(start, end)))].map((name) => ({ text: name }));
    }
    const counts = (joint !== "//" && this.#names.get(parent)) || this.#names.get("") || [];
    return [
      ...[...counts].map(([text, count]) => ({ text, count })),
      ...(joint ? [] : KEYWORDS).map((text) => ({ text, detail: "keyword" })),
      ...(word || !joint ? FUNCTIONS : []).map((name) => ({ text: `${name}(`, detail: "function" })),
    ];
  }

  /** @param {boolean} isAsked By its key, and not by typing. */
  #suggest(isAsked) {
    const caret = this.editor.input.selectionEnd;
    const before = this.editor.text.slice(Math.max(0, caret - LOOK_BACK), caret);
    const [, parent = "", joint = "", word] = AT_CARET.exec(before);
    const kind = this.editor.tokens.find(({ end }) => end >= caret)?.kind;
    const isWanted = (/[/@$]/.test(joint + word) || word.length > 1) && !/string|comment|number|tag/.test(kind);
    if (!isAsked && !isWanted) return this.#show([]);
    const start = word.toLowerCase();
    const choices = this.#candidates(parent, joint, word).filter(({ text }) =>
      [text, text.replace(/^.*[:}]/, "")].some((form) => form.toLowerCase().startsWith(start)));
    choices.sort((one, other) => rank(other) - rank(one));
    this.#word = word;
    // After a whole word, Enter must still break the line.
    this.#show(!isAsked && choices.some(({ text }) => text === word) ? [] : choices.slice(0, MOST_CHOICES));
  }

  /** @param {Choice[]} choices @param {number} index */
  #show(choices, index = 0) {
    [this.#choices, this.#index] = [choices, index];
    this.#popup.hidden = !choices.length;
    const options = choices.map((choice, place) => make("div",
      { role: "option", id: `completion-${place}`, ariaSelected: place === index, onclick: () => this.#accept(choice) },
      make("code", {}, choice.text), make("small", {}, choice.detail ?? (choice.count && number(choice.count)))));
    fill(this.#popup, options);
    this.editor.input.setAttribute("aria-activedescendant", options[index]?.id ?? "");
    if (!choices.length) return;
    const { left, bottom } = this.editor.placeOf(this.editor.input.selectionEnd - this.#word.length);
    this.#popup.style.left = `${Math.min(left - 13, innerWidth - this.#popup.offsetWidth - 8)}px`;
    this.#popup.style.top = `${bottom + 5}px`;
    options[index].scrollIntoView({ block: "nearest" });
  }

  /** @param {Choice} choice */
  #accept({ text }) {
    const { input } = this.editor;
    input.selectionStart = input.selectionEnd - this.#word.length;
    // The only way to edit a text area that its undo knows of.
    document.execCommand("insertText", false, text);
    this.#show([]);
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    const [step, count] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], this.#choices.length];
    if (event.ctrlKey && event.code === "Space") this.#suggest(true);
    else if (!count || event.isComposing) return;
    else if (event.ctrlKey || event.metaKey || event.altKey || /^(ArrowLeft|ArrowRight|Home|End)$/.test(event.key)) {
      return this.#show([]);
    } else if (step) this.#show(this.#choices, (this.#index + step + count) % count);
    else if (/^(Enter|Tab)$/.test(event.key) && !event.shiftKey) this.#accept(this.#choices[this.#index]);
    else if (event.key === "Escape") this.#show([]);
    else return;
    event.preventDefault();
    event.stopPropagation();
  }
}
