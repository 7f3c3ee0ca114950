// Light or dark: the system's choice, unless the switch says otherwise. Paper is always light.

import { remember, remembered } from "./preferences.js";
import { redraw } from "./redraw.js";

const systemDark = matchMedia("(prefers-color-scheme: dark)");
// Read once and then followed by its event, which Chromium drops if `matches` is read just before.
let system = systemDark.matches ? "dark" : "light";
let chosen = remembered("theme");
let printing = false;
let colours = new Map();

export const theme = () => (printing ? "light" : (chosen ?? system));

/** Switching to what the system asks for goes back to following it. */
export function switchTheme() {
  const other = theme() === "dark" ? "light" : "dark";
  chosen = other === system ? null : other;
  remember("theme", chosen);
  apply();
}

/** A custom property of tokens.css, for what is drawn without CSS. */
export function token(name) {
  if (!colours.has(name))
    colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
  return colours.get(name);
}

function apply() {
  document.documentElement.dataset.theme = theme();
  colours = new Map();
  redraw();
}

systemDark.addEventListener("change", ({ matches }) => {
  system = matches ? "dark" : "light";
  apply();
});
for (const name of ["beforeprint", "afterprint"]) {
  addEventListener(name, () => {
    printing = name === "beforeprint";
    document.documentElement.classList.toggle("paper", printing);
    apply();
  });
}
apply();
