// Questions that need an answer before anything goes on.

import { make } from "./dom.js";

/**
 * @param {string} title @param {import("./dom.js").Child} content @param {HTMLElement[]} buttons
 * @returns {Promise<boolean>} Whether its form was submitted.
 */
function open(title, content, buttons) {
  const form = make("form", {}, make("h2", {}, title), content, make("div.actions", {}, buttons));
  const dialog = make("dialog", { ariaLabel: title }, form);
  form.onsubmit = (event) => {
    event.preventDefault();
    dialog.close("yes");
  };
  form.onreset = () => dialog.close();
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

/** @param {string} title @param {string} text @param {string} action @returns {Promise<boolean>} */
export function askToConfirm(title, text, action) {
  const buttons = [make("button", { type: "reset" }, "Cancel"), make("button.primary.danger", {}, action)];
  return open(title, make("p", {}, text), buttons);
}

/** @param {boolean} wasRefused @returns {Promise<string>} */
export async function askForToken(wasRefused) {
  // A header can carry nothing but ASCII.
  const input = make("input", { type: "password", ariaLabel: "Token", required: true, pattern: "[ -~]+" });
  input.autocomplete = "off";
  const content = [
    wasRefused && make("p.danger", { role: "alert" }, "The server refused that token."),
    make("p", {}, "It follows #token= in the address that twigdb serve printed when it started."),
    input,
  ];
  while (!(await open("Enter the token", content, [make("button.primary", {}, "Connect")])));
  return input.value.replace(/^.*#token=/, "").trim();
}
