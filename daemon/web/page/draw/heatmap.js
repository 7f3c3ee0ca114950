// The GC-IMS heat map as it grows from left to right, with a box round each peak.

import { theme, token } from "../ui/theme.js";
import { FEW_PEAKS, heatScale, heatTable, numbered, typical } from "./heat.js";
import { Surface, label, roundStep, ticks } from "./surface.js";

const LEAST_SPAN_S = 20;

/** Its model is { map, peaks, expectedS, growing, compact }, where `expectedS` is the length of the run before. */
class HeatMap extends Surface {
  #image = document.createElement("canvas");
  #painted = "";

  show(model) {
    this.model = model;
    const { map, peaks, growing, expectedS } = model;
    const state = [map.recording, map.changes, peaks.length, growing, expectedS, theme(), document.hidden].join();
    if (state !== this.#painted) this.paint();
    this.#painted = state;
  }

  paint() {
    const pen = this.begin();
    if (!pen || !this.model.map.rows.length) return;
    const { map, peaks, expectedS, growing, compact } = this.model;
    const box = compact
      ? { left: 0, right: this.width, top: 0, bottom: this.height }
      : { left: 58, right: this.width - 12, top: 8, bottom: this.height - 46 };
    const [firstS, lastS] = [map.rows[0].t, map.rows.at(-1).t];
    const step = roundStep(Math.max(lastS - firstS, LEAST_SPAN_S) / 3);
    const roomS =
      lastS - firstS <= expectedS ? expectedS : Math.max(LEAST_SPAN_S, Math.ceil((lastS - firstS) / step) * step);
    const endS = firstS + Math.max(1, growing ? roomS : lastS - firstS);
    const lowMs = map.startMs - map.stepMs / 2;
    const highMs = lowMs + map.stepMs * map.rows[0].values.length;
    const x = (t) => box.left + ((t - firstS) / (endS - firstS)) * (box.right - box.left);
    const y = (ms) => box.bottom - ((ms - lowMs) / (highMs - lowMs)) * (box.bottom - box.top);

    pen.fillStyle = token("sunken");
    pen.fillRect(box.left, box.top, box.right - box.left, box.bottom - box.top);
    this.#colour(map.rows);
    pen.drawImage(this.#image, box.left, box.top, x(lastS) - box.left, box.bottom - box.top);
    if (growing) {
      pen.fillStyle = token("wave-ims");
      pen.fillRect(x(lastS) - 1, box.top, 2, box.bottom - box.top);
    }
    if (!compact)
      drawAxes(pen, box, ticks(firstS, endS, this.width / 110), ticks(lowMs, highMs, this.height / 60), x, y);
    drawBoxes(pen, peaks, x, y);
    if (!compact) drawNumbers(pen, numbered(peaks, endS - firstS, highMs - lowMs), x, y);
  }

  /** One pixel a value. Columns are evenly spaced in time, and stay empty where rows were missed. */
  #colour(rows) {
    const [width, height] = [rows.length, rows[0].values.length];
    const stepS = (rows.at(-1).t - rows[0].t) / Math.max(1, width - 1);
    const level = heatScale(typical(rows.map((row) => row.values)), Math.max(...rows.map((row) => row.highest)));
    const colours = heatTable();
    const pixels = new ImageData(width, height);
    for (let column = 0, at = 0; column < width; column++) {
      const t = rows[0].t + column * stepS;
      while (at + 1 < width && rows[at + 1].t - t < t - rows[at].t) at++;
      if (Math.abs(rows[at].t - t) > Math.max(2, 3 * stepS)) continue;
      for (let i = 0; i < height; i++) {
        const colour = colours[Math.round(255 * level(rows[at].values[i]))];
        const pixel = 4 * ((height - 1 - i) * width + column);
        for (let part = 0; part < 3; part++) pixels.data[pixel + part] = colour[part];
        pixels.data[pixel + 3] = 255;
      }
    }
    Object.assign(this.#image, { width, height }).getContext("2d").putImageData(pixels, 0, 0);
  }
}

function drawAxes(pen, box, seconds, milliseconds, x, y) {
  for (const t of seconds) label(pen, String(t), x(t), box.bottom + 14, "center");
  for (const ms of milliseconds) label(pen, String(ms), box.left - 8, y(ms), "right");
  label(pen, "Retention time (s)", (box.left + box.right) / 2, box.bottom + 36, "center");
  pen.save();
  pen.translate(12, (box.top + box.bottom) / 2);
  pen.rotate(-Math.PI / 2);
  label(pen, "Drift time (ms)", 0, 0, "center");
  pen.restore();
}

function drawBoxes(pen, peaks, x, y) {
  Object.assign(pen, { strokeStyle: token("text"), lineWidth: 1, globalAlpha: peaks.length > FEW_PEAKS ? 0.55 : 1 });
  for (const peak of peaks) {
    const [left, top] = [x(peak.retention_start_s), y(peak.drift_end_ms) - 2];
    pen.strokeRect(left, top, x(peak.retention_end_s) - left, y(peak.drift_start_ms) + 2 - top);
  }
  pen.globalAlpha = 1;
}

function drawNumbers(pen, peaks, x, y) {
  for (const peak of peaks) {
    const [left, top] = [x(peak.retention_start_s) - 0.5, Math.max(0, y(peak.drift_end_ms) - 18)];
    const text = String(peak.index + 1);
    const width = pen.measureText(text).width + 8;
    pen.fillStyle = token("text");
    pen.fillRect(left, top, width, 16);
    label(pen, text, left + width / 2, top + 9, "center", token("surface"));
  }
}

customElements.define("heat-map", HeatMap);
