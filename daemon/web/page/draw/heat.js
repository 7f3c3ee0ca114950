// What the live and the stored heat map share. Their colours' lightness runs one way only, so they also read in grey.

import { token } from "../ui/theme.js";

export const heatColours = () => token("heat").split(/\s+/);

/** Maps a value to 0..1. Peaks differ a thousandfold in height, so the scale is logarithmic above the noise. */
export function heatScale(noise, highest) {
  const knee = Math.max(4 * noise, highest / 1000, Number.MIN_VALUE);
  const top = Math.asinh(Math.max(highest / knee, 10));
  return (value) => Math.min(1, Math.max(0, Math.asinh((value - noise) / knee) / top));
}

/** The size of a typical value, which in a map that is mostly empty is its noise. */
export function typical(rows) {
  const every = Math.ceil(rows.length / 16);
  const sizes = rows.filter((_, i) => i % every === 0).flatMap((row) => Array.from(row, Math.abs));
  return sizes.sort((a, b) => a - b)[Math.floor(sizes.length * 0.6)] ?? 0;
}

/** 256 colours as [red, green, blue]. */
export function heatTable() {
  const stops = heatColours().map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: 256 }, (_, level) => {
    const place = (level / 256) * (stops.length - 1);
    const [below, above] = [stops[Math.floor(place)], stops[Math.floor(place) + 1]];
    return below.map((part, i) => part + (above[i] - part) * (place % 1));
  });
}

export const FEW_PEAKS = 12; // more numbers or bold boxes than this hide the map

/** The tallest peaks whose numbers do not cover each other, on a map of this extent. */
export function numbered(peaks, spanS, spanMs) {
  const apart = (a, b) =>
    Math.abs(a.retention_start_s - b.retention_start_s) > spanS / 25 ||
    Math.abs(a.drift_end_ms - b.drift_end_ms) > spanMs / 14;
  const chosen = [];
  for (const peak of peaks.toSorted((a, b) => b.height - a.height)) {
    if (chosen.length < FEW_PEAKS && chosen.every((other) => apart(peak, other))) chosen.push(peak);
  }
  return chosen;
}
