// The button that chooses between the system's colours, light and dark.

import { setting } from "./api.js";
import { byId } from "./dom.js";

const key = "sgpd-theme";
const themes = ["auto", "light", "dark"];

function apply(theme) {
  document.documentElement.dataset.theme = theme;
  byId("theme").textContent = `Theme: ${theme}`;
}

apply(themes.find((theme) => theme === setting("localStorage", key)) ?? "auto");
byId("theme").addEventListener("click", () => {
  const theme = themes[(themes.indexOf(document.documentElement.dataset.theme) + 1) % themes.length];
  setting("localStorage", key, theme);
  apply(theme);
});
