// A plotly.js figure. The library is large, so it is loaded when the first figure is shown.

import { link, nowS } from "../link/link.js";
import { h } from "../ui/dom.js";
import { redraw } from "../ui/redraw.js";
import { theme, token } from "../ui/theme.js";

const RETRY_S = 3;
const CONFIG = { displayModeBar: false, displaylogo: false, showTips: false, doubleClick: "reset" };

let loadAfterS = 0;

function loadPlotly() {
  if (!link.online || nowS() < loadAfterS) return;
  loadAfterS = Infinity;
  const script = Object.assign(document.createElement("script"), { src: "/vendor/plotly.min.js", onload: redraw });
  script.onerror = () => {
    script.remove();
    loadAfterS = nowS() + RETRY_S;
  };
  document.head.append(script);
}

/** plotly reads tags and entities in every text, and %{...} in some. Users' text goes through this first. */
export const plain = (text) => String(text).replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** `build()` gives { data, layout }, and is called again only when `version`, the theme or the size has changed. */
export function plot(description, version, build, { look, still = false } = {}) {
  return h("plot-figure", { class: look, role: "img", "aria-label": description, model: { version, build, still } });
}

export const axis = (title, more) => ({
  title: { text: plain(title), standoff: 8, font: { size: 13 } },
  gridcolor: token("grid"),
  linecolor: token("line"),
  ticklabelstandoff: 4,
  zeroline: false,
  automargin: true,
  exponentformat: "SI",
  ...more,
});

export const column = (rows, field) => rows.map((row) => row[field] ?? null);

export const line = (x, y, colour, more) => ({
  x,
  y,
  type: "scatter",
  mode: "lines",
  line: { color: token(colour), width: 1.75 },
  ...more,
});

export const shortened = (text, most = 32) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

class Figure extends HTMLElement {
  #drawn = "";
  #paper = document.createElement("div");

  connectedCallback() {
    this.append(this.#paper);
  }

  disconnectedCallback() {
    globalThis.Plotly?.purge(this.#paper);
    this.#drawn = "";
  }

  show({ version, build, still }) {
    if (!globalThis.Plotly) return loadPlotly();
    const [width, height] = [this.clientWidth, this.clientHeight];
    const state = [version, theme(), width, height].join();
    if (state === this.#drawn || !width || !height || document.hidden) return;
    this.#drawn = state;
    const { data, layout } = build();
    const common = {
      width,
      height,
      uirevision: "kept", // a zoom outlasts new data
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger has to scroll the page
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: token("font"), size: 13, color: token("muted") },
      hoverlabel: { bgcolor: token("surface"), bordercolor: token("line"), font: { color: token("text") } },
      margin: { l: 56, r: 16, t: 12, b: 44 },
      showlegend: false,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    };
    globalThis.Plotly.react(this.#paper, data, { ...common, ...layout }, { ...CONFIG, staticPlot: still });
  }
}

customElements.define("plot-figure", Figure);
