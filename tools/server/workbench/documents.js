// The documents by name, to query or download, and when the database is writable to upload or delete.

import { documentPath, fetchJson } from "./api.js";
import { askToConfirm } from "./dialogs.js";
import { byId, fill, make, span } from "./dom.js";
import { download } from "./download.js";
import { counted, number } from "./format.js";
import { List } from "./list.js";
import { withNotice } from "./notices.js";
import { documentQuery } from "./paths.js";

const COMPRESSED = /\.(gz|bz2|xz|lzma|zst)$/i;
/** The server knows an archive by its first bytes, whatever its name: zip, 7z and tar. */
const ARCHIVE_START = /^(PK|7z|[^]{257}ustar)/;
const ARCHIVE_NAME = /\.(zip|7z|tar|t[gbx]z2?|tzst)$/i;

export class Documents {
  /** @type {string[]} */
  #names = [];
  #isWritable = false;
  #filter = byId("documents-filter");
  #list = new List(byId("documents-list"), {
    draw: (name) => make("div.row", { role: "option", title: name }, span("document", name)),
    choose: (name) => this.onChoose(documentQuery(name)),
    moved: () => {
      byId("document-save").disabled = byId("document-delete").disabled = !this.#list.rows.length;
    },
  });

  /** @param {(query: string) => void} onChoose @param {() => Promise<void>} onWrite */
  constructor(onChoose, onWrite) {
    Object.assign(this, { onChoose, onWrite });
    this.#list.filterWith(this.#filter, () => this.#applyFilter());
    const [files, current] = [byId("files"), () => this.#list.current];
    byId("document-save").onclick = () => download(current().split("/").pop(), documentPath(current()));
    byId("document-delete").onclick = () => this.#delete(current());
    byId("upload").onclick = () => files.click();
    files.onchange = () => {
      this.#upload([...files.files]);
      files.value = "";
    };
    document.ondragover = document.ondrop = (event) => {
      if (!this.#isWritable || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (event.type === "drop") this.#upload([...event.dataTransfer.files]);
    };
  }

  /** @param {string[]} names @param {boolean} isWritable */
  show(names, isWritable) {
    [this.#names, this.#isWritable] = [names, isWritable];
    byId("upload").hidden = byId("document-delete").hidden = !isWritable;
    this.#applyFilter();
  }

  /** Lists the names that hold the filter's text. */
  #applyFilter() {
    const text = this.#filter.value.trim().toLowerCase();
    const names = this.#names.filter((name) => name.toLowerCase().includes(text));
    const adding = this.#isWritable
      ? "Drop files here to add them."
      : ["To add more, serve a database with ", make("code", {}, "--writable"), "."];
    const count = `${text && `${number(names.length)} of `}${counted(this.#names.length, "document")}`;
    fill(byId("documents-note"), `${count}. `, adding);
    this.#list.show(names);
  }

  /** @param {File} file @returns {Promise<boolean>} */
  async #mayStore(file) {
    // Another client may have added documents since the list was read.
    const [names, name] = [await fetchJson("/documents"), file.name.replace(COMPRESSED, "")];
    const start = String.fromCharCode(...new Uint8Array(await file.slice(0, 262).arrayBuffer()));
    if (names.length && (ARCHIVE_NAME.test(name) || ARCHIVE_START.test(start))) {
      return askToConfirm(`Load ${file.name}?`, "Its documents replace any stored ones of the same names.", "Load");
    }
    return !names.includes(name) || askToConfirm(`Replace ${name}?`, "The stored document will be lost.", "Replace");
  }

  /** @param {File[]} files @returns {Promise<void>} */
  async #upload(files) {
    for (const file of files) {
      await withNotice(`Uploading ${file.name}`, async (ask) => {
        if (!(await this.#mayStore(file))) return `${file.name} was not uploaded`;
        const report = await fetchJson(documentPath(file.name), { ...ask, method: "PUT", body: file });
        ask.onNotes(report);
        const replaced = report.replaced ? `, replacing ${number(report.replaced)}` : "";
        return `Loaded ${counted(report.documents, "document")} (${counted(report.nodes, "node")})${replaced}`;
      });
    }
    await this.onWrite();
  }

  /** @param {string} name @returns {Promise<void>} */
  async #delete(name) {
    if (!(await askToConfirm(`Delete ${name}?`, "This cannot be undone.", "Delete"))) return;
    await withNotice(`Deleting ${name}`, async (ask) => {
      await fetchJson(documentPath(name), { ...ask, method: "DELETE" });
      return `Deleted ${name}`;
    });
    await this.onWrite();
  }
}
