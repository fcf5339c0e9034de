// Light or dark: as the system has it, until the user chooses the other.

/** @param {HTMLElement} button */
export function setUpTheme(button) {
  const { style } = document.documentElement;
  style.colorScheme = localStorage.getItem("theme") ?? "";
  button.onclick = () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const other = (style.colorScheme || system) === "dark" ? "light" : "dark";
    style.colorScheme = other === system ? "" : other;
    localStorage.setItem("theme", style.colorScheme);
  };
}
