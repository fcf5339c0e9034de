// The views of a result: each loads when it is first shown, a page at a time, and can be stopped.

import { byId, fill, make, placeholder, tabs } from "./dom.js";
import { counted, duration, number } from "./format.js";
import { drawFailure, drawNotes } from "./notices.js";

/** @typedef {{query: string, namespaces: Record<string, string>}} Request */
/**
 * What a view's loader is given.
 * @typedef {object} Job
 * @property {Request} request
 * @property {import("./api.js").Ask} ask
 * @property {number} offset
 * @property {number} limit
 * @property {number} [total] If the result has been counted.
 * @property {(content: import("./dom.js").Child, length?: number) => void} show A page comes with its length.
 * @property {(total: number, ms: number) => void} setTotal
 * @property {(status: string) => void} setStatus
 */
/**
 * @typedef {object} View
 * @property {HTMLElement} element
 * @property {(job: Job) => Promise<void>} load
 * @property {string} [noun] What it pages through.
 * @property {{request: Request, total?: number, ms?: number}} [run] The views of one query share it.
 * @property {boolean} [isStale]
 * @property {number} [page] From 0.
 * @property {number} [length] Of the page, once it is shown.
 * @property {string} [status]
 * @property {?AbortController} [controller] While it loads.
 */

const PAGE_LENGTH = 100;

export class Results {
  /** The name of the view in sight. */
  shown = "items";

  /** @param {Record<string, View>} views @param {(failure: Error, request: Request) => void} onFailure */
  constructor(views, onFailure) {
    Object.assign(this, { views, onFailure });
    /** @type {(name: string) => void} */
    this.show = tabs(byId("result-tabs"), (name) => {
      this.shown = name;
      if (views[name].isStale) this.#load(views[name], 0);
      this.#drawBar();
    });
    const turnTo = (/** @type {number} */ page) => this.#load(views[this.shown], page);
    byId("previous").onclick = () => turnTo(views[this.shown].page - 1);
    byId("next").onclick = () => turnTo(views[this.shown].page + 1);
    byId("page").onchange = ({ target }) => target.reportValidity() && turnTo(target.valueAsNumber - 1);
    this.#drawBar();
  }

  /** @returns {Request | undefined} That of the view in sight. */
  get request() {
    return this.views[this.shown].run?.request;
  }

  /** @param {object} request @param {string[]} names The views that it is for. @param {string} shown */
  start(request, names, shown) {
    const run = { request };
    for (const name of names) {
      this.views[name].controller?.abort();
      Object.assign(this.views[name], { run, isStale: true, controller: null });
    }
    this.show(shown);
  }

  /** After a write: counts no longer hold, and the views out of sight must load again. */
  outdate() {
    for (const [name, view] of Object.entries(this.views).filter(([, { run }]) => run)) {
      view.run.total = undefined;
      view.isStale = name !== this.shown;
      if (view.length !== undefined || !view.noun) view.status = "the data may have changed since";
    }
    this.#drawBar();
  }

  /** Stops whatever any view is loading. */
  stop() {
    for (const view of Object.values(this.views)) view.controller?.abort();
  }

  /** @param {View} view @param {number} page @returns {Promise<void>} */
  async #load(view, page) {
    view.controller?.abort();
    const [{ run, element }, controller, notes] = [view, new AbortController(), make("div.notes")];
    Object.assign(view, { controller, page, isStale: false, length: undefined, status: "" });
    // What was there stays, dimmed, so that a quick query does not make the view flash.
    element.ariaBusy = true;
    const replace = (/** @type {import("./dom.js").Child} */ content) => {
      fill(element, notes, content).scrollTo(0, 0);
      element.ariaBusy = false;
    };
    /** @type {Job["show"]} */
    const show = (content, length) => {
      controller.signal.throwIfAborted();
      replace(content);
      view.length = length;
      this.#drawBar();
    };
    this.#drawBar();
    let failure;
    await view.load({
      request: run.request, offset: page * PAGE_LENGTH, limit: PAGE_LENGTH, total: run.total, show,
      ask: { signal: controller.signal, onNotes: (given) => fill(notes, drawNotes(given)) },
      setTotal: (total, ms) => Object.assign(run, { total, ms }),
      setStatus: (status) => Object.assign(view, { status }),
    }).catch((error) => (failure = error));
    if (view.controller !== controller) return;
    view.controller = null;
    if (failure) {
      const [isStopped, hasPage] = [controller.signal.aborted, view.length !== undefined];
      view.status = `${isStopped ? "stopped" : "failed"}${hasPage ? " before the end" : ""}`;
      if (!hasPage) replace(isStopped && placeholder("Stopped", "It was stopped before it had a result."));
      if (!isStopped) {
        notes.prepend(drawFailure(failure));
        this.onFailure(failure, run.request);
      }
    }
    this.#drawBar();
  }

  /** @param {View} view @returns {string} */
  #describe({ run, page, length, noun, controller, status }) {
    if (length === undefined) return controller ? "running…" : (status ?? "");
    const range = `${number(page * PAGE_LENGTH + 1)}–${number(page * PAGE_LENGTH + length)}`;
    if (run.total === undefined) return `${length ? `${noun}s ${range} · ` : ""}${controller ? "counting…" : status}`;
    return `${length && length < run.total ? `${range} of ` : ""}${counted(run.total, noun)} · ${duration(run.ms)}`;
  }

  /** Brings the status, the pager and the buttons up to date. */
  #drawBar() {
    const view = this.views[this.shown];
    const { page, length, run, noun, controller } = view;
    const pages = Math.ceil(run?.total / PAGE_LENGTH);
    const hasNext = run?.total === undefined ? length === PAGE_LENGTH : page + 1 < pages;
    byId("status").textContent = this.#describe(view);
    byId("results").classList.toggle("running", Boolean(controller));
    byId("stop").disabled = !Object.values(this.views).some((other) => other.controller);
    byId("download-button").hidden = !noun || (length === undefined && !controller);
    byId("pager").hidden = !noun || !(page || hasNext);
    byId("previous").disabled = !page;
    byId("next").disabled = !hasNext;
    byId("pages").textContent = pages ? `/ ${number(pages)}` : "";
    Object.assign(byId("page"), { max: pages || "", value: (page ?? 0) + 1 });
  }
}
