// Follows the system's light or dark theme, until the user chooses one.

const THEME_ITEM = "svgdb-theme";

/** @param {HTMLButtonElement} button */
export function setUpTheme(button) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const current = () => localStorage.getItem(THEME_ITEM) ?? (system.matches ? "dark" : "light");
  const other = () => (current() === "dark" ? "light" : "dark");
  const apply = () => {
    document.documentElement.dataset.theme = current();
    button.textContent = other() === "dark" ? "Dark theme" : "Light theme";
  };
  button.addEventListener("click", () => {
    localStorage.setItem(THEME_ITEM, other());
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
