// What the live canvases share: a sharp canvas that fills its element, and round numbers for axes.

import { token } from "../ui/theme.js";

export class Surface extends HTMLElement {
  #canvas = document.createElement("canvas");
  #sizes = new ResizeObserver(([{ contentRect }]) => {
    [this.width, this.height] = [contentRect.width, contentRect.height];
    this.paint();
  });

  connectedCallback() {
    this.append(this.#canvas);
    this.#sizes.observe(this);
  }

  disconnectedCallback() {
    this.#sizes.disconnect();
  }

  /** A cleared context that counts in CSS pixels, or null while there is nothing to draw on. */
  begin() {
    if (!this.width || !this.height || !this.model || document.hidden) return null;
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    if (this.#canvas.width !== width || this.#canvas.height !== height) Object.assign(this.#canvas, { width, height });
    const pen = this.#canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = `13px ${token("font")}`;
    pen.textBaseline = "middle";
    return pen;
  }
}

/** The least of 1, 2 or 5 times a power of ten that is at least `rough`. */
export function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
}

/** At most about `most` round numbers from `low` to `high`. */
export function ticks(low, high, most) {
  if (!(high > low)) return [];
  const step = roundStep((high - low) / Math.max(1, most));
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

export function label(pen, text, x, y, align, colour = token("muted")) {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y);
}
