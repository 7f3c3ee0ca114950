// The figures of a GC run, each as the { data, layout } that plotly takes.

import { token } from "../ui/theme.js";
import { FEW_PEAKS, heatColours, heatScale, numbered, typical } from "./heat.js";
import { axis, column, line, plain, shortened } from "./plot.js";

const MOST_NAMED = 8;

export function recordedHeatMap(map, peaks) {
  const highest = Math.max(...map.values.map((row) => Math.max(...row)));
  const level = heatScale(typical(map.values), highest);
  const turned = (cell) => map.drift_ms.map((_, i) => map.values.map((row) => (row[i] === null ? null : cell(row[i]))));
  const colours = heatColours();
  const marked = [highest / 100, highest / 10, highest]
    .map((value) => Number(value.toPrecision(2)))
    .filter((value) => level(value) > 0.05);
  const extent = [map.retention_s, map.drift_ms].map((list) => list.at(-1) - list[0]);
  return {
    data: [
      {
        type: "heatmap",
        x: map.retention_s,
        y: map.drift_ms,
        z: turned(level),
        customdata: turned((value) => value),
        zmin: 0,
        zmax: 1,
        zsmooth: "fast",
        colorscale: colours.map((colour, i) => [i / (colours.length - 1), colour]),
        colorbar: { thickness: 10, outlinewidth: 0, tickvals: marked.map(level), ticktext: marked.map(String) },
        hovertemplate: "%{x:.1f} s, %{y:.2f} ms: %{customdata:.3~s}<extra></extra>",
      },
    ],
    layout: {
      xaxis: axis("Retention time (s)", { showgrid: false }),
      yaxis: axis("Drift time (ms)", { showgrid: false }),
      shapes: peaks.map((peak) => ({
        type: "rect",
        x0: peak.retention_start_s,
        x1: peak.retention_end_s,
        y0: peak.drift_start_ms,
        y1: peak.drift_end_ms,
        opacity: peaks.length > FEW_PEAKS ? 0.55 : 1,
        line: { width: 1, color: token("text") },
      })),
      annotations: numbered(peaks, ...extent).map((peak) => ({
        x: peak.retention_start_s,
        y: peak.drift_end_ms,
        text: String(peak.index + 1),
        xanchor: "left",
        yanchor: "bottom",
        showarrow: false,
        font: { color: token("text") },
      })),
    },
  };
}

const minutes = (seconds) => seconds.map((each) => each / 60);

/** The total ion current, with the tallest named peaks labelled. */
export function chromatogram(run, components) {
  const heightAt = (atS) => {
    const next = Math.max(
      0,
      run.chromatogram_s.findIndex((each) => each >= atS),
    );
    return Math.max(...run.chromatogram.slice(Math.max(0, next - 1), next + 1));
  };
  const peaks = components.map((component) => ({
    ...component,
    x: component.retention_s / 60,
    y: heightAt(component.retention_s),
  }));
  const apart = (run.chromatogram_s.at(-1) - run.chromatogram_s[0]) / 60 / 9;
  const named = [];
  for (const peak of peaks.filter((each) => each.name && !each.artefact).sort((a, b) => b.y - a.y)) {
    const clear = peaks.every((other) => other.y <= peak.y || Math.abs(other.x - peak.x) > apart / 2);
    if (clear && named.length < MOST_NAMED && named.every((other) => Math.abs(other.x - peak.x) > apart))
      named.push(peak);
  }
  return {
    data: [
      line(minutes(run.chromatogram_s), run.chromatogram, "wave-gcms", {
        fill: "tozeroy",
        fillcolor: `${token("wave-gcms")}22`,
        hoverinfo: "skip",
      }),
      {
        type: "scatter",
        mode: "markers",
        x: column(peaks, "x"),
        y: column(peaks, "y"),
        marker: { size: 5, color: token("text") },
        hovertext: peaks.map((peak) => plain(`${peak.name ?? "Not named"}, ${peak.x.toFixed(2)} min`)),
        hoverinfo: "text",
      },
    ],
    layout: {
      xaxis: axis("Retention time (min)"),
      yaxis: axis("Total ion current", { rangemode: "tozero" }),
      annotations: named.map((peak) => ({
        x: peak.x,
        y: peak.y,
        text: plain(shortened(peak.name, 26)),
        yanchor: "bottom",
        yshift: 4,
        showarrow: false,
        font: { size: 12, color: token("text") },
      })),
    },
  };
}
