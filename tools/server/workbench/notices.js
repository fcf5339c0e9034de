// Errors, warnings and hints: inside a view, or in the corner for work that has no view.

import { byId, fill, make, span } from "./dom.js";

/** @typedef {import("./api.js").Notes} Notes */

const SUCCESS_SHOWN_MS = 5000;

/** @param {string} kind @param {string} label @param {...import("./dom.js").Child} text @returns {HTMLElement} */
export const note = (kind, label, ...text) => make(`div.note.${kind}`, {}, make("b", {}, label), make("div", {}, text));

/** @param {Partial<Notes>} notes @returns {HTMLElement[]} */
export function drawNotes({ hints = [], warnings = [] }) {
  return [...hints.map((text) => note("hint", "Hint", text)), ...warnings.map((text) => note("warning", "Note", text))];
}

/** @param {import("./api.js").Failure} failure @returns {HTMLElement} */
export function drawFailure({ code, message, hint, line, column }) {
  const place = [code, line && `line ${line}${column ? `, column ${column}` : ""}`].filter(Boolean).join(" · ");
  const element = note("error", "Error", message, span("place", place), hint && make("p", {}, hint));
  return Object.assign(element, { role: "alert" });
}

/**
 * Reports on some work while it runs, with a button that cancels it. Errors and warnings stay until closed.
 * @param {string} doing
 * @param {(ask: import("./api.js").Ask) => Promise<string>} work Says what it did.
 * @returns {Promise<void>}
 */
export async function withNotice(doing, work) {
  const [controller, content, notes] = [new AbortController(), make("div", {}, make("p", {}, `${doing}…`)), []];
  const button = make("button.quiet", {}, "Cancel");
  const notice = make("div.floating.notice", {}, content, button);
  button.onclick = () => {
    controller.abort();
    notice.remove();
  };
  byId("notices").append(notice);
  try {
    const done = await work({ signal: controller.signal, onNotes: (more) => notes.push(...drawNotes(more)) });
    fill(content, make("p", {}, done), notes);
    if (!notes.length) setTimeout(() => notice.remove(), SUCCESS_SHOWN_MS);
  } catch (failure) {
    fill(content, make("p", {}, `${doing} failed`), drawFailure(failure));
  }
  button.textContent = "Close";
}
