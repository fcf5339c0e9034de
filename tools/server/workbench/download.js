// Saves a reply as a file, once it has arrived whole.

import { fetchBlob } from "./api.js";
import { make } from "./dom.js";
import { size } from "./format.js";
import { withNotice } from "./notices.js";

/** The browser reads the blob some time after the click. */
const BLOB_KEPT_MS = 60_000;

/** @param {string} name @param {string} path @param {object} [json] @returns {Promise<void>} */
export function download(name, path, json) {
  return withNotice(`Downloading ${name}`, async (ask) => {
    const blob = await fetchBlob(path, { ...ask, json });
    const href = URL.createObjectURL(blob);
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), BLOB_KEPT_MS);
    return `Downloaded ${name} (${size(blob.size)})`;
  });
}

/** @param {import("./results.js").Request} request @param {string} format @returns {Promise<void>} */
export function downloadResult({ query, namespaces }, format) {
  if (format === "xml") return download("result.xml", "/query", { query, namespaces, format });
  return download(`result.${format}`, "/export", { rows: query, namespaces, format });
}
