// Requests to the server. A reply that fails or breaks off is always thrown as a Failure.

import { askForToken } from "./dialogs.js";

/** @typedef {{hints: string[], warnings: string[]}} Notes */
/** @typedef {{method?: string, json?: object, body?: Blob, signal?: AbortSignal, onNotes?: (n: Notes) => void}} Ask */

const ERROR_LINE = '{"error":';

export class Failure extends Error {
  /** @param {{message: string, code?: string, hint?: string, line?: number, column?: number, length?: number}} body */
  constructor({ message, code, hint, line, column, length }) {
    super(message);
    Object.assign(this, { code, hint, line, column, length });
  }
}

/** Moves the token out of the address, where it would be seen and bookmarked. */
export function takeToken() {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (!token) return;
  sessionStorage.setItem("token", decodeURIComponent(token));
  history.replaceState(null, "", location.pathname);
}

/** @type {Promise<void> | null} Requests that lack a token share one form. */
let asking = null;

/** @param {string} path @param {Ask} ask @returns {Promise<Response>} */
async function request(path, { json, body = JSON.stringify(json), method = json ? "POST" : "GET", signal, onNotes }) {
  for (let wasRefused = false; ; wasRefused = true) {
    if (!sessionStorage.getItem("token")) {
      asking ??= askForToken(wasRefused).then((token) => sessionStorage.setItem("token", token));
      await asking;
      asking = null;
    }
    const headers = new Headers({ Authorization: `Bearer ${sessionStorage.getItem("token")}` });
    if (json) headers.set("Content-Type", "application/json");
    const response = await fetch(path, { method, headers, body, signal }).catch(() => {
      signal?.throwIfAborted();
      throw new Failure({ message: "The server does not answer.", hint: "Is twigdb serve still running?" });
    });
    if (response.status === 401) {
      sessionStorage.removeItem("token");
      continue;
    }
    const [hints, warnings] = ["Hints", "Warnings"].map((kind) => response.headers.get(`Twigdb-${kind}`) ?? "[]");
    onNotes?.({ hints: JSON.parse(hints), warnings: JSON.parse(warnings) });
    if (response.ok) return response;
    throw new Failure(await response.json().catch(() => ({ message: `The server answered ${response.status}.` })));
  }
}

/** The reply as it arrives. @param {string} path @param {Ask} ask @returns {AsyncGenerator<Uint8Array>} */
async function* chunks(path, ask) {
  const reader = (await request(path, ask)).body.getReader();
  let recent = [];
  try {
    for (let read; !(read = await reader.read()).done; ) {
      recent = [...recent.slice(-1), read.value];
      yield read.value;
    }
  } catch {
    ask.signal?.throwIfAborted();
    throw await reasonForBreak(new Blob(recent));
  }
}

/**
 * A browser may drop the last bytes before a break, and the reason with them.
 * @param {Blob} end @returns {Promise<Failure>}
 */
async function reasonForBreak(end) {
  const text = await end.text();
  try {
    return new Failure(JSON.parse(text.slice(text.lastIndexOf(ERROR_LINE))).error);
  } catch {
    return new Failure({ message: "The reply broke off before its end." });
  }
}

/** @param {string} path @param {Ask} ask @returns {Promise<Blob>} */
export async function fetchBlob(path, ask = {}) {
  const parts = [];
  for await (const chunk of chunks(path, ask)) parts.push(new Blob([chunk]));
  return new Blob(parts, { type: "application/octet-stream" });
}

/** @param {string} path @param {Ask} ask @returns {Promise<string>} */
export async function fetchText(path, ask = {}) {
  const text = await (await fetchBlob(path, ask)).text();
  ask.signal?.throwIfAborted();
  return text;
}

/** @param {string} path @param {Ask} ask @returns {Promise<any>} */
export const fetchJson = async (path, ask = {}) => JSON.parse(await fetchText(path, ask));

/** Each line of a reply as it arrives, parsed. @param {string} path @param {Ask} ask @returns {AsyncGenerator<any>} */
export async function* streamJson(path, ask) {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of chunks(path, ask)) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split("\n");
    rest = lines.pop();
    for (const line of lines.filter(Boolean)) {
      ask.signal?.throwIfAborted();
      if (line.startsWith(ERROR_LINE)) throw new Failure(JSON.parse(line).error);
      yield JSON.parse(line);
    }
  }
}

/** @param {string} name @returns {string} */
export const documentPath = (name) => `/documents/${encodeURIComponent(name)}`;
