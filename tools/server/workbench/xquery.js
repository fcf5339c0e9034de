// Cuts a query into coloured tokens. It is no parser: a wrong guess costs only a colour.

/** @typedef {{kind: string, start: number, end: number}} Token */

export const KEYWORDS = `
  after all allowing and any as ascending at before by case cast castable catch contains copy count
  declare default delete descending distance div element else empty eq every except first for ftand ftnot ftor function
  ge group gt idiv if import in insert instance intersect into is last le let lt mod modify module namespace ne node
  nodes of option or order rename replace return satisfies score sliding some stable stemming switch text then to treat
  try tumbling typeswitch union using value variable where wildcards window with words`.trim().split(/\s+/);

export const NAME = String.raw`[\p{L}_][\p{L}\p{N}\p{M}_.·\-]*`;
const QUALIFIED = String.raw`(?:Q\{[^{}]*\}|(?:${NAME}|\*):(?!:))?${NAME}`;
const RULES = Object.entries({
  comment: String.raw`\(:|<!--[^]*?(?:-->|$)`,
  string: `"[^"]*"?|'[^']*'?`,
  variable: String.raw`\$${QUALIFIED}`,
  attribute: `@${QUALIFIED}`,
  number: String.raw`\d+(?:\.\d*)?(?:[eE][+\-]?\d+)?`,
  tag: `</${QUALIFIED}\\s*>|(?<![\\p{L}\\p{N})\\]])<${QUALIFIED}`,
  name: QUALIFIED,
  plain: String.raw`\s+|/>|[^]`,
});
const TOKEN = new RegExp(RULES.map(([, pattern]) => `(${pattern})`).join("|"), "uy");

/** Comments nest. @param {string} text @param {number} start @returns {number} */
function endOfComment(text, start) {
  let depth = 0;
  for (const match of text.slice(start).matchAll(/\(:|:\)/g)) {
    depth += match[0] === "(:" ? 1 : -1;
    if (!depth) return start + match.index + 2;
  }
  return text.length;
}

/** XQuery reserves no words, so the neighbours decide. @param {string} text @param {Token} name @returns {string} */
function kindOfName(text, { start, end }) {
  const [word, next] = [text.slice(start, end), text.slice(end, end + 2)];
  if (/^(\(|::)/.test(next) && word !== "if") return "function";
  if (/[/[]/.test(text.charAt(start - 1)) || /^[/[]/.test(next)) return "name";
  return KEYWORDS.includes(word) || /^(map|array)$/.test(word) ? "keyword" : "name";
}

/** @param {string} text @returns {Token[]} They cover the text. */
export function tokenise(text) {
  // What is open: "tag" in a start tag, "content" after it, and "code" in braces.
  const [tokens, open] = [[], []];
  for (let start = 0; start < text.length; start = tokens.at(-1).end) {
    TOKEN.lastIndex = start;
    const [word, ...groups] = TOKEN.exec(text);
    const token = { kind: RULES[groups.findIndex(Boolean)][0], start, end: start + word.length };
    const inside = open.at(-1);
    const opensTag = inside === "content" && /^<[\p{L}_]/u.test(text.slice(start, start + 2));
    if (word.startsWith("</") && token.kind === "tag") open.pop();
    else if (token.kind === "tag" || opensTag) open.push(token.kind = "tag");
    else if (word === "{") open.push("code");
    else if (word === "}" && inside === "code") open.pop();
    else if (inside === "content") Object.assign(token, { kind: "plain" }, /^["']/.test(word) && { end: start + 1 });
    else if (inside === "tag" && word.endsWith(">") && token.kind === "plain") {
      open.splice(-1, 1, ...(word === ">" ? ["content"] : []));
      token.kind = "tag";
    } else if (word === "(:") token.end = endOfComment(text, start);
    else if (token.kind === "name") token.kind = inside === "tag" ? "attribute" : kindOfName(text, token);
    tokens.push(token);
  }
  return tokens;
}
