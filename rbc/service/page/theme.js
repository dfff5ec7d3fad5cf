// The light or dark theme follows the system until the button is used.

import { byId } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");
let chosen = stored((storage) => storage.getItem("theme"));

function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // a browser may deny a page its storage
  }
}

function apply() {
  const dark = chosen ? chosen === "dark" : system.matches;
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  byId("theme").textContent = dark ? "Light" : "Dark";
}

byId("theme").onclick = () => {
  chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  stored((storage) => storage.setItem("theme", chosen));
  apply();
};
system.onchange = apply;
apply();
