// A list that draws only the rows in sight, with one current row that keys and clicks move.

import { fill, make } from "./dom.js";

const ROW_HEIGHT = 26;

/** @template Row */
export class List {
  /** @type {Row[]} */
  rows = [];
  index = 0;
  #content = make("div", { role: "presentation" });

  /**
   * @param {HTMLElement} element
   * @param {{draw: (row: Row) => HTMLElement, choose: (row: Row) => void, moved: () => void}} handlers
   */
  constructor(element, handlers) {
    Object.assign(this, { element, handlers });
    element.append(this.#content);
    element.addEventListener("scroll", () => this.draw());
    element.addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(() => this.draw()).observe(element);
  }

  /** @returns {Row | undefined} */
  get current() {
    return this.rows[this.index];
  }

  /** @param {Row[]} rows @param {Row} [current] */
  show(rows, current = this.current) {
    this.rows = rows;
    this.#content.style.height = `${rows.length * ROW_HEIGHT}px`;
    this.moveTo(rows.indexOf(current));
  }

  /** @param {number} index */
  moveTo(index) {
    this.index = Math.max(0, Math.min(index, this.rows.length - 1));
    this.handlers.moved();
    const [top, { scrollTop, clientHeight }] = [this.index * ROW_HEIGHT, this.element];
    this.element.scrollTop = Math.min(top, Math.max(scrollTop, top + ROW_HEIGHT - clientHeight));
    this.draw();
    this.element.querySelector("[aria-selected=true] .name")?.scrollIntoView({ block: "nearest" });
  }

  /** Draws the rows in sight. */
  draw() {
    const { scrollTop, clientHeight, id } = this.element;
    const first = Math.floor(scrollTop / ROW_HEIGHT);
    const inSight = this.rows.slice(first, first + Math.ceil(clientHeight / ROW_HEIGHT) + 1);
    this.#content.style.paddingTop = `${first * ROW_HEIGHT}px`;
    fill(this.#content, inSight.map((row, offset) => {
      const index = first + offset;
      const element = Object.assign(this.handlers.draw(row), { id: `${id}-${index}` });
      element.ariaSelected = index === this.index;
      element.style.height = `${ROW_HEIGHT}px`;
      element.onclick = () => {
        this.moveTo(index);
        this.handlers.choose(row);
      };
      return element;
    }));
    this.element.setAttribute("aria-activedescendant", `${id}-${this.index}`);
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    const [page, all] = [Math.floor(this.element.clientHeight / ROW_HEIGHT), this.rows.length];
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: all, Home: -all }[event.key];
    if (event.ctrlKey || event.metaKey || !all) return;
    if (step) this.moveTo(this.index + step);
    else if (event.key === "Enter" || event.key === " ") this.handlers.choose(this.current);
    else return;
    event.preventDefault();
  }

  /** Makes a box filter the list, and lead into it. @param {HTMLInputElement} input @param {() => void} onFilter */
  filterWith(input, onFilter) {
    input.oninput = onFilter;
    input.onkeydown = (event) => {
      if (event.key !== "ArrowDown" && event.key !== "Enter") return;
      event.preventDefault();
      this.element.focus();
    };
  }
}
