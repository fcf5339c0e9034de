// The search view: ranked hits, with the words that matched marked.

import { streamJson } from "./api.js";
import { make, placeholder, span } from "./dom.js";
import { counted } from "./format.js";

/** @typedef {{document: string, path: string, score: number, parts: string[]}} Hit */

const FIRST_HITS = 50;
const MOST_HITS = 1000;

/** @returns {HTMLElement} */
export function searchHelp() {
  const code = (/** @type {string} */ text) => make("code", {}, text);
  return placeholder("Search the text", "Type words in the box at the top. A hit has all of them. ",
    code('"two words"'), " is a phrase, ", code("-word"), " leaves out, and ", code("wor*"), " takes any ending.");
}

/** @param {Hit} hit @param {(hit: Hit) => void} onChoose @returns {HTMLElement} */
function drawHit(hit, onChoose) {
  return make("button.hit", { onclick: () => onChoose(hit) },
    span("snippet", hit.parts.map((part, index) => (index % 2 ? make("mark", {}, part) : part))),
    span("where", make("b", {}, hit.document), make("code", {}, hit.path.replaceAll("/*:", "/")),
      span("score", `score ${hit.score.toFixed(2)}`)));
}

/**
 * @param {import("./results.js").Job} job
 * @param {(hit: Hit) => void} onChoose
 * @param {(request: object) => void} onMore
 */
export async function loadHits(job, onChoose, onMore) {
  const [hits, json] = [[], { limit: FIRST_HITS, ...job.request }];
  for await (const hit of streamJson("/workbench/hits", { ...job.ask, json })) hits.push(hit);
  const mayHaveMore = hits.length === json.limit;
  const more = make("button", { onclick: () => onMore({ ...json, limit: MOST_HITS }) }, "Show more hits");
  job.show(hits.length
    ? [hits.map((hit) => drawHit(hit, onChoose)), mayHaveMore && json.limit < MOST_HITS && make("p.rest", {}, more)]
    : placeholder("No hits", "A hit needs all the words. Try fewer, or end one with * to take any ending."));
  job.setStatus(`${mayHaveMore ? "The best " : ""}${counted(hits.length, "hit")}`);
}
