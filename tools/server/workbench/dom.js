// Builds and drives the page's elements. A string only ever becomes a text node, so data cannot become markup.

/** @typedef {Node | string | false | null | undefined | Child[]} Child */

/** @param {string} id @returns {HTMLElement} */
export const byId = (id) => document.getElementById(id);

/**
 * @param {string} tag A name, then any classes after dots.
 * @param {object} properties
 * @param {...Child} children
 * @returns {HTMLElement}
 */
export function make(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = Object.assign(document.createElement(name), properties);
  element.classList.add(...classes.filter(Boolean));
  return fill(element, children);
}

/** Replaces an element's children. @param {HTMLElement} element @param {...Child} children @returns {HTMLElement} */
export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

/** @param {string} classes @param {...Child} children @returns {HTMLElement} */
export const span = (classes, ...children) => make(`span.${classes}`, {}, children);

/** What a view shows in place of content. @param {string} title @param {...Child} text @returns {HTMLElement} */
export const placeholder = (title, ...text) => make("div.placeholder", {}, make("h2", {}, title), make("p", {}, text));

/**
 * Lets the up and down keys move the focus among the visible elements that match.
 * @param {HTMLElement} container @param {string} selector
 */
export function moveByArrows(container, selector) {
  container.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || event.altKey) return;
    const stops = [...container.querySelectorAll(selector)].filter((stop) => stop.checkVisibility());
    const next = stops[stops.indexOf(document.activeElement) + step];
    if (!next) return;
    event.preventDefault();
    next.focus();
  });
}

/**
 * Makes each tab of a list show the panel that it controls.
 * @param {HTMLElement} list @param {(panel: string) => void} onShow
 * @returns {(panel: string) => void} Shows a panel.
 */
export function tabs(list, onShow) {
  const all = [...list.querySelectorAll("[role=tab]")];
  const panels = all.map((tab) => tab.getAttribute("aria-controls"));
  /** @param {string} panel */
  const mark = (panel) => all.forEach((tab, index) => {
    const isShown = panels[index] === panel;
    Object.assign(tab, { ariaSelected: isShown, tabIndex: isShown ? 0 : -1 });
    byId(panels[index]).hidden = !isShown;
  });
  /** @param {string} panel */
  const show = (panel) => {
    mark(panel);
    onShow(panel);
  };
  all.forEach((tab, index) => {
    tab.onclick = () => show(panels[index]);
    tab.onkeydown = (event) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
      if (!step) return;
      const next = all.at((index + step) % all.length);
      next.focus();
      next.click();
    };
  });
  mark(panels[0]);
  return show;
}

/** Makes a popover open below its button, towards the middle of the window. @param {HTMLElement} button */
export function anchorPopover(button) {
  const popover = button.popoverTargetElement;
  popover.addEventListener("beforetoggle", () => {
    const { left, right, bottom } = button.getBoundingClientRect();
    const [top, isLeft] = [bottom + 6, left < innerWidth / 2];
    popover.style.inset = isLeft ? `${top}px auto auto ${left}px` : `${top}px ${innerWidth - right}px auto auto`;
    popover.style.maxHeight = `${innerHeight - top - 12}px`;
  });
  if (popover.matches(".menu")) moveByArrows(popover, "button");
}
