// Reads serialised XML that may be cut off anywhere, as ranges of its source.

/**
 * @typedef {object} XmlNode
 * @property {number} start
 * @property {number} end
 * @property {number} [contentStart] Of an element or the whole.
 * @property {number} [contentEnd]
 * @property {XmlNode[]} children All but text.
 * @property {boolean} [hasText] Of its own, other than indentation.
 */

const MARKUP = /<!--[^]*?(?:-->|$)|<\?[^]*?(?:\?>|$)|<(?:"[^"]*"?|'[^']*'?|[^>"'])*>?|[^<]+/g;

/** @param {string} source @returns {Iterable<{kind: string, text: string, start: number}>} */
export function* pieces(source) {
  for (const { 0: text, index: start } of source.matchAll(MARKUP)) {
    const tag = text.startsWith("</") ? "end" : text.endsWith("/>") ? "empty" : "start";
    yield { kind: /^<[!?]/.test(text) ? "comment" : text.startsWith("<") ? tag : "text", text, start };
  }
}

/** @param {string} source @returns {XmlNode} The whole, as the parent of what is at its top. */
export function parse(source) {
  const open = [{ start: 0, end: source.length, contentStart: 0, contentEnd: source.length, children: [] }];
  for (const { kind, text, start } of pieces(source)) {
    const [parent, end] = [open.at(-1), start + text.length];
    if (kind === "text") parent.hasText ||= /[^ \t\n]/.test(text) || !text.includes("\n");
    else if (kind === "end" && open.length > 1) Object.assign(open.pop(), { contentEnd: start, end });
    else if (kind === "start") {
      // One that is never closed reaches to the cut.
      open.push({ start, contentStart: end, contentEnd: source.length, end: source.length, children: [] });
      parent.children.push(open.at(-1));
    } else parent.children.push({ start, end, children: [] });
  }
  return open[0];
}
