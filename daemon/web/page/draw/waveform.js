// The scrolling waveform, with each breath's selected scans shaded.

import { nowS } from "../link/link.js";
import { amount } from "../ui/format.js";
import { token } from "../ui/theme.js";
import { Surface, label, roundStep, ticks } from "./surface.js";

const WINDOW_S = 30;
const FRAMES_A_PIXEL = 0.75; // smooth to the eye; a narrow waveform moves slowly and needs fewer
const SHORTEST_FRAME_S = 1 / 30;
const STILL_FRAME_S = 1; // for those who ask for less motion
const JUMP_S = 3; // the edge goes at once to a point that is further off
const LEAST_CO2_RANGE = 5; // so that the noise of a flat capnogram is not blown up into waves, in any usual unit

const lessMotion = matchMedia("(prefers-reduced-motion: reduce)");

/** Its model is { wave, kind, live, compact, holeS }. No line is drawn across a hole of over `holeS`. */
class Waveform extends Surface {
  #headS = null; // the time at the right edge
  #paintedS = 0;
  #range = null;
  #timer = 0;

  show(model) {
    const changed = model.live !== this.model?.live;
    this.model = model;
    if (changed || !model.live) this.paint();
    if (model.live && !this.#timer) this.#animate();
  }

  #animate() {
    const frameS = lessMotion.matches
      ? STILL_FRAME_S
      : Math.max(SHORTEST_FRAME_S, WINDOW_S / FRAMES_A_PIXEL / (this.width || 1000));
    this.#timer = setTimeout(() => requestAnimationFrame(() => this.#frame()), 1000 * frameS);
  }

  #frame() {
    this.#timer = 0;
    if (!this.isConnected || !this.model.live) return;
    this.paint();
    this.#animate();
  }

  paint() {
    const pen = this.begin();
    if (!pen) return;
    const { wave, kind, live, compact, holeS } = this.model;
    this.#advance(wave.points.at(-1)?.t ?? 0, live && !lessMotion.matches);
    const startS = this.#headS - WINDOW_S;
    const points = wave.points.filter((point) => point.t > startS - holeS && point.channel === wave.channel);
    const marked = points.map((point, i) => ({ ...point, joined: point.t - points[i - 1]?.t <= holeS }));
    const box = compact
      ? { left: 0, right: this.width, top: 20, bottom: this.height - 8 }
      : { left: 58, right: this.width - 8, top: 26, bottom: this.height - 34 };
    const [low, high] = this.#scale(points, kind);
    const x = (t) => box.left + ((t - startS) / WINDOW_S) * (box.right - box.left);
    const y = (value) => box.bottom - ((value - low) / (high - low)) * (box.bottom - box.top);
    const colour = token(live ? `wave-${kind}` : "stale");

    if (!compact) drawAxes(pen, box, points.length ? ticks(low, high, (box.bottom - box.top) / 45) : [], y, live);
    pen.save();
    pen.beginPath();
    pen.rect(box.left, 0, box.right - box.left, this.height);
    pen.clip();
    for (const breath of wave.breaths) if (breath.to > startS) drawSelection(pen, box, x, breath, colour, live);
    drawLine(pen, marked, x, y, colour, compact ? 2.25 : 3);
    if (!compact) {
      drawExhalations(pen, box, marked, x, colour);
      for (const mark of wave.marks) drawMark(pen, box, x(mark.t));
    }
    pen.restore();
  }

  /** Points come in bursts, so the edge moves with our clock and is drawn gently towards the newest. */
  #advance(newestS, moving) {
    const passedS = nowS() - this.#paintedS;
    this.#paintedS += passedS;
    if (
      !moving ||
      this.#headS === null ||
      passedS > 1 ||
      Math.abs(newestS - this.#headS) > Math.max(JUMP_S, this.model.holeS)
    )
      this.#headS = newestS;
    else this.#headS += passedS + (newestS - this.#headS) * Math.min(1, 1.5 * passedS);
  }

  /** The scale holds still until the signal leaves it or fills under a third of it. A capnogram's never shrinks. */
  #scale(points, kind) {
    if (!points.length) return [0, 1];
    const values = points.map((point) => point.value);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const held = this.#range?.channel === points[0].channel ? this.#range : null;
    const fits = held && least >= held.low - 0.03 * (held.high - held.low) && most <= held.high;
    if (!fits || (kind !== "co2" && most - least < (held.high - held.low) / 3)) {
      const floor = kind === "co2" || (least >= 0 && least < most / 2) ? Math.min(0, least + 0.02 * most) : least;
      const size = Math.max(most - floor, kind === "co2" ? LEAST_CO2_RANGE : 0) || Math.abs(most) || 1;
      const step = roundStep(size / 10);
      const [low, high] = [Math.floor(floor / step) * step, Math.ceil((floor + 1.08 * size) / step) * step];
      this.#range = { channel: points[0].channel, low, high };
    }
    return [this.#range.low, this.#range.high];
  }
}

function drawAxes(pen, box, levels, y, live) {
  pen.fillStyle = token("grid");
  for (const level of levels) pen.fillRect(box.left, Math.round(y(level)), box.right - box.left, 1);
  for (const level of levels)
    label(pen, amount(level).replace(/(\.\d*?[1-9])0+\b|\.0+\b/, "$1"), box.left - 10, y(level), "right");
  for (let backS = 0; backS <= WINDOW_S; backS += 5) {
    const at = box.right - (backS / WINDOW_S) * (box.right - box.left);
    label(pen, backS ? `−${backS} s` : live ? "now" : "last data", at, box.bottom + 25, backS ? "center" : "right");
  }
}

/** A good breath is a plain band under a tick, and a poor one a hatched band under a cross. */
function drawSelection(pen, box, x, { from, to, good }, colour, live) {
  const width = Math.max(6, x(to) - x(from));
  const middle = (x(from) + x(to)) / 2;
  const ink = good || !live ? colour : token("warn");
  pen.save();
  Object.assign(pen, { fillStyle: ink, strokeStyle: ink, lineWidth: 2, lineCap: "round", lineJoin: "round" });
  const [top, at] = [box.top, box.top - 11];
  pen.stroke(new Path2D(good ? `M${middle - 5} ${at}l3.5 4 6.5-8` : `M${middle - 4} ${at - 4}l8 8m0-8l-8 8`));
  pen.beginPath();
  pen.rect(middle - width / 2, top, width, box.bottom - top);
  pen.globalAlpha = good ? 0.2 : 0.5;
  if (good) pen.fill();
  else {
    pen.clip();
    pen.beginPath();
    for (let down = top; down < box.bottom + width; down += 9) {
      pen.moveTo(middle - width / 2, down);
      pen.lineTo(middle + width / 2, down - width);
    }
    pen.stroke();
  }
  pen.restore();
}

function drawLine(pen, points, x, y, colour, lineWidth) {
  Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round", lineCap: "round" });
  pen.beginPath();
  for (const point of points) {
    if (!point.joined) pen.moveTo(x(point.t), y(point.value));
    pen.lineTo(x(point.t), y(point.value));
  }
  pen.stroke();
}

function drawExhalations(pen, box, points, x, colour) {
  pen.beginPath();
  points.forEach((point, i) => {
    const before = points[i - 1];
    if (point.exhaling && point.joined) pen.rect(x(before.t), box.bottom + 7, x(point.t) - x(before.t), 4);
  });
  pen.fillStyle = colour;
  pen.fill();
}

function drawMark(pen, box, at) {
  pen.fillStyle = token("text");
  pen.fillRect(at - 0.75, box.top - 20, 1.5, box.bottom - box.top + 20);
  pen.fill(new Path2D(`M${at} ${box.top - 20}h12l-3 4.5 3 4.5h-12z`));
}

customElements.define("live-waveform", Waveform);
