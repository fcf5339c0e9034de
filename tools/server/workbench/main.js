// Joins the workbench's parts, and loads what they show.

import { fetchJson, takeToken } from "./api.js";
import { Completion } from "./completion.js";
import { Documents } from "./documents.js";
import { anchorPopover, byId, fill, make, moveByArrows, placeholder, span, tabs } from "./dom.js";
import { downloadResult } from "./download.js";
import { Editor } from "./editor.js";
import { examplesFor, recordPath } from "./examples.js";
import { counted, size } from "./format.js";
import { History } from "./history.js";
import { loadItems } from "./items.js";
import { bindings, setUpNamespaces } from "./namespaces.js";
import { drawFailure } from "./notices.js";
import { hitQuery, linkPaths, pathQuery } from "./paths.js";
import { loadPlan } from "./plan.js";
import { Results } from "./results.js";
import { loadHits, searchHelp } from "./search.js";
import { Shape } from "./shape.js";
import { loadTable } from "./table.js";
import { setUpTheme } from "./theme.js";
import { offerUpdate } from "./update.js";

/** @typedef {(job: import("./results.js").Job) => Promise<void>} Loader */

const QUERY_VIEWS = ["items", "table", "plan"];

/** @type {import("./paths.js").Path[]} */
let paths = [];
let isWritable = false;

const editor = new Editor();
const completion = new Completion(editor);
const history = new History(editor);
const shape = new Shape((query) => writeAndRun(query));
const documents = new Documents((query) => writeAndRun(query, "items"), refresh);
const showSide = tabs(byId("side-tabs"), () => {});
const results = new Results({
  items: { element: byId("items"), noun: "item", load: orUpdate(loadItems) },
  table: { element: byId("table"), noun: "row", load: orUpdate(loadTable) },
  plan: { element: byId("plan"), load: loadPlan },
  hits: { element: byId("hit-list"), load: (job) => loadHits(job, openHit, startSearch) },
}, (failure, request) => request.query === editor.text && editor.markError(failure));

/** @param {Loader} load @returns {Loader} One that also takes an updating query. */
function orUpdate(load) {
  return (job) => load(job).catch((failure) => {
    if (failure.code !== "XUST0001") throw failure;
    return offerUpdate(job, isWritable, refresh);
  });
}

/** Runs the editor's query. @param {string} [view] By default the one in sight. */
function run(view = QUERY_VIEWS.includes(results.shown) ? results.shown : "items") {
  if (!editor.text.trim()) return editor.input.focus();
  history.add(editor.text);
  editor.markError();
  results.start({ query: editor.text, namespaces: bindings() }, QUERY_VIEWS, view);
}

/** @param {string} query @param {string} [view] */
function writeAndRun(query, view) {
  history.write(query);
  run(view);
}

/** @param {import("./search.js").Hit} hit */
function openHit(hit) {
  writeAndRun(hitQuery(hit, paths), "items");
  byId("items").focus();
}

/** @param {object} request */
function startSearch(request) {
  results.start(request, ["hits"], "hits");
}

/** @param {SubmitEvent} event */
function search(event) {
  event.preventDefault();
  const [words, within] = [byId("words").value.trim(), byId("within").value.trim()];
  if (words) startSearch({ words, in: within || undefined, namespaces: bindings() });
  else byId("words").focus();
}

/** Redraws all that depends on how names are spelled. */
function showNames() {
  const record = recordPath(paths);
  shape.show(paths, record);
  completion.learn(paths);
  const buttons = examplesFor(record).map(({ label, query, view }) =>
    make("button.chip", { onclick: () => writeAndRun(query, view) }, label));
  fill(byId("examples"), buttons.length > 0 && span("muted", "Try"), buttons);
}

/** @param {object} info The reply to `/info`. */
function showInfo(info) {
  document.title = `${info.source} · twigdb`;
  byId("source").textContent = info.source;
  byId("version").textContent = `This is twigdb ${info.version}.`;
  const facts = [counted(info.documents, "document"), counted(info.nodes, "node"), `${size(info.bytes)} stored`];
  byId("facts").textContent = facts.join(" · ");
  Object.assign(byId("access"), { hidden: false, textContent: info.writable ? "writable" : "read-only" });
  byId("downloads").querySelector("[data-format=parquet]").hidden = !info.parquet;
}

/** Loads what the database holds, at the start and after a write. @returns {Promise<void>} */
async function refresh() {
  results.outdate();
  try {
    const info = await fetchJson("/info");
    showInfo(info);
    isWritable = info.writable;
    paths = linkPaths(await fetchJson("/paths"));
    setUpNamespaces(paths, showNames);
    showNames();
    documents.show(await fetchJson("/documents"), isWritable);
  } catch (failure) {
    return byId("items").prepend(drawFailure(failure));
  }
  if (!paths.length) showSide("documents");
  if (results.views.items.run) return;
  const welcome = () => paths.length
    ? placeholder("Ask your data", "Click a name in the shape, or write a query and press Ctrl+Enter.")
    : placeholder("This database is empty", isWritable ? "Upload XML, or drop it here." : "Fill it with twigdb load.");
  for (const view of QUERY_VIEWS) fill(byId(view), welcome());
  if (paths.length && !editor.text) writeAndRun(pathQuery(recordPath(paths)));
}

/** @param {KeyboardEvent} event @returns {(() => void) | undefined} */
function shortcut({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  if (document.querySelector("dialog[open], :popover-open")) return undefined;
  if (key === "Escape" && !byId("stop").disabled) return () => results.stop();
  if ((ctrlKey || metaKey) && !altKey) {
    return { Enter: () => run(shiftKey ? "plan" : undefined), k: () => byId("words").select() }[key];
  }
  if (!altKey) return undefined;
  /** @param {(panel: string) => void} show @param {string} panel @param {string} target @returns {() => void} */
  const goTo = (show, panel, target = panel) => () => {
    show(panel);
    byId(target).focus();
  };
  return {
    q: () => editor.input.focus(),
    s: goTo(showSide, "shape", "shape-tree"),
    o: goTo(showSide, "documents", "documents-list"),
    1: goTo(results.show, "items"),
    2: goTo(results.show, "table"),
    3: goTo(results.show, "plan"),
    4: goTo(results.show, "hits", "hit-list"),
  }[key];
}

document.addEventListener("keydown", (event) => {
  const action = shortcut(event);
  if (!action) return;
  event.preventDefault();
  action();
});
byId("run").onclick = () => run();
byId("stop").onclick = () => results.stop();
byId("search-form").onsubmit = byId("within-form").onsubmit = search;
for (const button of byId("downloads").children) {
  button.onclick = () => {
    byId("downloads").hidePopover();
    downloadResult(results.request, button.dataset.format);
  };
}
document.querySelectorAll("[popovertarget]").forEach(anchorPopover);
moveByArrows(byId("items"), "summary");
moveByArrows(byId("hit-list"), "button");
fill(byId("hit-list"), searchHelp());
setUpTheme(byId("theme"));
addEventListener("hashchange", () => location.reload());
takeToken();
editor.input.focus();
refresh();
