// Draws XML in colour, with folds whose content is built when they first open.

import { make, span } from "./dom.js";
import { shortened } from "./format.js";
import { parse, pieces } from "./xml.js";

/** @typedef {import("./xml.js").XmlNode} XmlNode */

/** Text of more characters than this gets a fold. */
const LONG_TEXT = 400;
const LINE_LENGTH = 110;
const PREVIEW = { read: 2000, shown: 160 };

/** @param {string} source @returns {import("./dom.js").Child} */
function coloured(source) {
  return [...pieces(source)].map(({ kind, text }) => {
    if (kind === "text") return text;
    if (kind === "comment") return span("comment", text);
    return span("tag", text.split(/(\s[^\s=]+="[^"]*"?)/).map((part, index) => {
      if (index % 2 === 0) return part;
      if (/^\sxmlns[:=]/.test(part)) return span("muted", part);
      const quote = part.indexOf('"');
      return [span("attribute", part.slice(0, quote)), span("string", part.slice(quote))];
    }));
  });
}

/** The fold's own indentation stands in for that which all lines share. @param {string} source @returns {string} */
function dedented(source) {
  const indents = [...source.matchAll(/\n([ \t]*)(?=\S)/g)].map((match) => match[1].length);
  return indents.length ? source.replace(new RegExp(`\n[ \t]{0,${Math.min(...indents)}}`, "g"), "\n") : source;
}

/** Mixed content runs on, with no line for each child. @param {XmlNode} node @returns {boolean} */
const isProse = (node) => node.hasText || !node.children.length;

/** @param {XmlNode} node @returns {boolean} */
const folds = (node) => !isProse(node) || node.contentEnd - node.contentStart > LONG_TEXT;

/** The folds that fit, level by level. @param {XmlNode} whole @param {number} lines @returns {Set<XmlNode>} */
function firstOpen(whole, lines) {
  const [open, queue] = [new Set(), [...whole.children]];
  for (const node of queue) {
    if (!folds(node)) continue;
    const cost = 1 + (isProse(node) ? (node.end - node.start) / LINE_LENGTH : node.children.length);
    if (cost > lines) continue;
    lines -= cost;
    open.add(node);
    if (!isProse(node)) queue.push(...node.children);
  }
  return open;
}

/** @param {string} source @param {number} lines About how many to show at first. @returns {HTMLElement[]} */
export function drawXml(source, lines) {
  const whole = parse(source);
  const open = firstOpen(whole, lines);
  /** @param {string} text @returns {HTMLElement} */
  const line = (text) => make("div.line", {}, coloured(text));
  /** @param {XmlNode} node @returns {HTMLElement[]} */
  const content = (node) => isProse(node)
    ? [line(dedented(source.slice(node.contentStart, node.contentEnd).trimEnd()).replace(/^\n/, ""))]
    : node.children.map(draw);
  /** @param {XmlNode} node @returns {HTMLElement} */
  function draw(node) {
    if (!folds(node)) return line(dedented(source.slice(node.start, node.end)));
    const inside = source.slice(node.contentStart, Math.min(node.contentEnd, node.contentStart + PREVIEW.read));
    const words = [...pieces(inside)].map(({ kind, text }) => (kind === "text" ? text : node.hasText ? "" : " "));
    const preview = shortened(words.join("").replace(/\s+/g, " ").trim(), PREVIEW.shown) || "…";
    const tag = coloured(source.slice(node.start, node.contentStart));
    const fold = make("details", { open: open.has(node) }, make("summary", {}, tag, span("preview", preview)));
    fold.ontoggle = () => {
      if (!fold.open || fold.children.length > 1) return;
      fold.append(make("div.content", {}, content(node)), line(source.slice(node.contentEnd, node.end)));
    };
    fold.ontoggle();
    return fold;
  }
  return content(whole);
}
