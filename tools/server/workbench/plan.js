// The plan view: the outline that `explain --analyze` prints, drawn as a tree of operators.

import { fetchText } from "./api.js";
import { make, span } from "./dom.js";
import { counted, duration } from "./format.js";
import { abbreviate } from "./namespaces.js";
import { note } from "./notices.js";

/**
 * @typedef {object} Operator
 * @property {string} label
 * @property {string} detail
 * @property {number} estimate NaN where the outline has no such figure.
 * @property {number} rows
 * @property {number} ms Its own, without that of its inputs.
 * @property {Operator[]} inputs
 * @property {HTMLElement} [box]
 */

const SLOWEST_LISTED = 4;
/** A wide plan gets narrower boxes, then shrinks, and then scrolls. */
const BOX_WIDTHS = [400, 300, 220, 164];
const SMALLEST_ZOOM = 0.75;

/** @param {string} line @returns {Operator} */
function parseOperator(line) {
  const [, label, detail = ""] = /^(.*) {2}\((.*)\)$/.exec(line) ?? [line, line];
  const [estimate, rows, ms] = [/~(\d+) rows/, /actual (\d+) rows/, /([\d.]+) ms/]
    .map((pattern) => Number(pattern.exec(detail)?.[1]));
  return { label: abbreviate(label), detail, estimate, rows, ms, inputs: [] };
}

/** @param {string} text @returns {Operator[]} In preorder, from the one that writes the result. */
function parsePlan(text) {
  const lines = text.split("\n");
  const written = /^serialise: (.*)$/m.exec(text);
  const operators = [parseOperator(written ? `write the result  (${written[1]})` : "result")];
  const open = [operators[0]];
  for (const line of lines.slice(lines.indexOf("plan") + 1)) {
    const depth = Math.min(open.length, Math.floor(line.search(/\S/) / 2));
    if (depth < 1) continue;
    open.splice(depth, Infinity, parseOperator(line.trim()));
    open[depth - 1].inputs.push(open[depth]);
    operators.push(open[depth]);
  }
  return operators;
}

/** @param {number} share @returns {HTMLElement} */
function drawShare(share) {
  const bar = span("share");
  bar.style.setProperty("--share", `${100 * share}%`);
  return bar;
}

/** @param {Operator} operator @param {number} totalMs @returns {HTMLElement} */
function drawOperator(operator, totalMs) {
  const { label, detail, estimate, rows, ms, inputs } = operator;
  const kind = ms >= 0 ? "measured" : estimate >= 0 ? "estimated" : "clause";
  const isSlow = ms > totalMs / 4 || label.includes("NESTED LOOP");
  const amount = rows >= 0 ? counted(rows, "row") : estimate >= 0 && `~${counted(estimate, "row")}`;
  operator.box = make(`div.operator.${kind}.${isSlow ? "slow" : ""}`, { tabIndex: 0 },
    make("code", {}, label),
    detail && make("div.figures", {},
      span("rows", detail.includes("not run") ? "not run" : amount),
      ms >= 0 && span("time", duration(ms))),
    ms >= 0 && drawShare(ms / totalMs || 0),
    detail && make("small", {}, abbreviate(detail)));
  const below = inputs.length > 0 && make("ul", {}, inputs.map((input) => drawOperator(input, totalMs)));
  return make("li", {}, operator.box, below);
}

/** @param {Operator[]} timed @param {number} totalMs @returns {HTMLElement} */
function drawSlowest(timed, totalMs) {
  const slowest = timed.toSorted((one, other) => other.ms - one.ms).slice(0, SLOWEST_LISTED);
  return make("div.slowest", {}, make("h2", {}, "Where the time goes"), slowest.map(({ label, ms, box }) =>
    make("button.quiet", { onclick: () => box.focus() },
      make("code", {}, label), span("time", `${Math.round(100 * ms / totalMs)}%`), drawShare(ms / totalMs))));
}

/** @param {HTMLElement} picture */
function fit(picture) {
  const panel = picture.parentElement;
  for (const width of BOX_WIDTHS) {
    picture.style.setProperty("--box", `${width}px`);
    if (picture.offsetWidth <= panel.clientWidth) return;
  }
  picture.style.zoom = Math.max(SMALLEST_ZOOM, (panel.clientWidth - 2) / picture.offsetWidth);
  panel.scrollLeft = (panel.scrollWidth - panel.clientWidth) / 2;
}

/** @param {import("./results.js").Job} job */
export async function loadPlan(job) {
  /** @param {boolean} analyze @returns {Promise<string>} */
  const explain = (analyze) => fetchText("/explain", { ...job.ask, json: { ...job.request, analyze } });
  const text = await explain(true).catch((failure) => {
    if (failure.code === "XUST0001") return explain(false);
    throw failure;
  });
  const operators = parsePlan(text);
  const timed = operators.filter(({ ms }) => ms >= 0);
  const totalMs = timed.reduce((sum, { ms }) => sum + ms, 0);
  const picture = make("ul.picture.wide", {}, drawOperator(operators[0], totalMs));
  job.show([
    !timed.length && make("div", {}, note("hint", "Not run", "This query changes data, so it has only estimates.")),
    totalMs > 0 && drawSlowest(timed, totalMs),
    picture,
    make("p.legend.muted", {}, "Rows flow upwards. A time is the operator's own, and ~ marks an estimate. ",
      "Dashed boxes are steps of the match above them. Click a box for its details."),
    make("details.outline", {}, make("summary", {}, "As text, with the pattern and rewrites"), make("pre", {}, text)),
  ]);
  fit(picture);
  const ms = /^time: ([\d.]+) ms$/m.exec(text)?.[1];
  job.setStatus(ms ? `Ran in ${duration(Number(ms))}` : "");
}
