// An updating query: a dry run, and the commit if the user then asks for it.

import { fetchJson, fetchText } from "./api.js";
import { make, placeholder } from "./dom.js";
import { counted, number } from "./format.js";
import { drawFailure, drawNotes } from "./notices.js";

/** @param {string} title @param {object} report @param {import("./dom.js").Child} ending @returns {HTMLElement} */
function drawReport(title, report, ending) {
  const figures = ["inserted", "deleted", "changed", "documents", "stored"].map((key) =>
    make("div", {}, make("dt", {}, key), make("dd", {}, number(report[key]))));
  return make("div.placeholder", {}, make("h2", {}, title), make("dl.report", {}, figures), drawNotes(report), ending);
}

/**
 * @param {import("./results.js").Job} job
 * @param {boolean} isWritable
 * @param {() => Promise<void>} onWrite
 */
export async function offerUpdate(job, isWritable, onWrite) {
  // XUST0001 is also the error of an update in the wrong place, which this reports where it is.
  await fetchText("/explain", { ...job.ask, json: job.request });
  if (!isWritable) {
    return job.show(placeholder("This query changes data",
      "The server is read-only. To run it, serve a database with ", make("code", {}, "--writable"), "."));
  }
  const commit = make("button.primary", {}, "Commit");
  const dryRun = await fetchJson("/update", { ...job.ask, json: { ...job.request, dry_run: true } });
  const offer = drawReport("Dry run: nothing has changed yet", dryRun, commit);
  commit.onclick = async () => {
    Object.assign(commit, { disabled: true, textContent: "Committing…" });
    // It has no stop: after one, nobody would know whether it had committed.
    offer.replaceWith(await fetchJson("/update", { json: job.request }).then(
      (report) => drawReport(`Committed, in ${counted(report.documents, "document")}`, report), drawFailure));
    await onWrite();
  };
  job.show(offer);
}
