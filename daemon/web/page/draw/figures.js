// The figures of breaths and waveforms, each as the { data, layout } that plotly takes.

import { stopwatch } from "../ui/format.js";
import { token } from "../ui/theme.js";
import { channelName } from "../ui/words.js";
import { axis, column, line, plain, shortened } from "./plot.js";

const MOST_SHADED = 150; // more bands than this run together
const PAUSE_S = 20; // the usual limit of apnoea
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];

const titled = (name, unit) => (unit ? `${name} (${unit})` : name);
const HOVER = { hovertemplate: "%{x:.1f}: %{y:.3~s}<extra></extra>" };

/** A line through the breaths, with a dot for a good one and a cross for a poor one. It breaks at a pause. */
function byBreath(results, time, field, colour) {
  const points = results.flatMap((result, i) =>
    i && result[time] - results[i - 1][time] > PAUSE_S ? [{}, result] : [result],
  );
  const pick = (good, poor) => points.map((point) => (point.quality === "good" ? good : poor));
  const marker = {
    size: pick(results.length > 40 ? 3 : 6, 9),
    symbol: pick("circle", "x"),
    color: pick(token(colour), token(colour === "stale" ? colour : "warn")),
    line: { width: 0 },
    opacity: 1,
  };
  return line(column(points, time), column(points, field), colour, {
    mode: "lines+markers",
    marker,
    cliponaxis: false,
  });
}

/** An axis of seconds that reads as a stopwatch does, like every other time in a recording. */
function timeAxis(firstS, lastS, most, more) {
  const roughS = (lastS - firstS) / most;
  const stepS = TIME_STEPS_S.find((each) => each >= roughS) ?? 3600 * Math.ceil(roughS / 3600);
  const startS = Math.ceil(firstS / stepS) * stepS;
  const tickvals = Array.from({ length: Math.floor((lastS - startS) / stepS) + 1 }, (_, i) => startS + i * stepS);
  return axis("Time into the recording", {
    tickvals,
    ticktext: tickvals.map(stopwatch),
    range: [firstS, lastS],
    ...more,
  });
}

/** A target over its background. The axis starts at 0, so a steady level looks steady. */
export function targetTrend(points, colour) {
  const x = column(points, "t_s");
  const air = line(x, column(points, "background"), "muted", {
    line: { color: token("muted"), width: 2, dash: "dot" },
  });
  const values = [...column(points, "value"), ...column(points, "background")];
  const [low, high] = [Math.min(0, ...values), Math.max(...values)];
  const range = [low - 0.06 * (high - low), high + 0.1 * (high - low) || 1];
  return {
    data: [
      air,
      line(x, column(points, "value"), colour, { mode: "none", fill: "tonexty", fillcolor: `${token(colour)}22` }),
      byBreath(points, "t_s", "value", colour),
    ],
    layout: { margin: { l: 4, r: 4, t: 4, b: 4 }, xaxis: { visible: false }, yaxis: { visible: false, range } },
  };
}

export function breathTrend(breaths, field, colour) {
  const values = column(breaths, field);
  const firstS = Math.max(0, breaths[0].start_s);
  const range = [0, 1.25 * Math.max(...values) || 20];
  return {
    data: [byBreath(breaths, "end_s", field, colour)],
    layout: {
      margin: { l: 36, r: 12, t: 8, b: 40 },
      xaxis: timeAxis(firstS, Math.max(firstS + 30, breaths.at(-1).end_s + 1), 6),
      yaxis: axis("", { range }),
    },
  };
}

export function recordedWaveform(wave, findings, kind) {
  const [first, last] = [wave.t_s[0], wave.t_s.at(-1)];
  const band = (x0, x1, colour, opacity) => ({
    type: "rect",
    x0,
    x1,
    yref: "paper",
    y0: 0,
    y1: 1,
    layer: "below",
    fillcolor: token(colour),
    opacity,
    line: { width: 2, color: token(colour) },
  });
  const note = (x, text, more) => ({
    x,
    text,
    yref: "paper",
    y: 1,
    yanchor: "bottom",
    showarrow: false,
    font: { color: token("text") },
    ...more,
  });
  const seen = findings.breaths.filter((breath) => breath.selected_end_s >= first && breath.selected_start_s <= last);
  const shaded = seen.length <= MOST_SHADED ? seen : [];
  const marks = findings.events
    .filter((event) => event.kind === "mark" && event.t_s >= first && event.t_s <= last)
    .slice(-MOST_SHADED);
  const apnoeas = findings.events
    .filter((event) => event.state === "began" && event.t_s >= first && event.t_s <= last)
    .slice(-MOST_SHADED);
  return {
    data: [line(wave.t_s, wave.value, `wave-${kind}`, HOVER)],
    layout: {
      uirevision: `${wave.channel} ${first}`,
      margin: { l: 56, r: 16, t: 26, b: 44 },
      xaxis: timeAxis(first, last, 10),
      yaxis: axis(titled(channelName(wave.channel), wave.unit)),
      shapes: [
        ...shaded.map((breath) =>
          band(
            breath.selected_start_s,
            breath.selected_end_s,
            breath.quality === "good" ? `wave-${kind}` : "warn",
            0.2,
          ),
        ),
        ...marks.map((mark) => ({
          ...band(mark.t_s ?? 0, mark.t_s ?? 0, "text", 1),
          type: "line",
          line: { width: 1.5, dash: "dash", color: token("text") },
        })),
      ],
      annotations: [
        ...shaded
          .filter((breath) => breath.quality === "poor")
          .map((breath) => note(breath.selected_end_s, "×", { yanchor: "top" })),
        ...apnoeas.map((apnoea) =>
          note((apnoea.start_s + apnoea.t_s) / 2, "<b>Apnoea</b>", { y: 0.45, font: { color: token("bad") } }),
        ),
        ...marks.map((mark) => note(mark.t_s ?? 0, plain(shortened(mark.note || "Mark")))),
      ],
    },
  };
}

/**
 * Two curves, each { x, y, name, title }, one above the other on one scale if they are of the same thing.
 * Without an `xTitle`, x is the time into each recording.
 */
export function pair(curves, xTitle = null) {
  const alike = curves[0].title === curves[1].title;
  return {
    data: curves.map(({ x, y, name }, i) =>
      line(x, y, i ? "second" : "first", { name: plain(shortened(name, 48)), yaxis: i ? "y2" : "y", ...HOVER }),
    ),
    layout: {
      showlegend: true,
      xaxis: xTitle
        ? axis(xTitle, { anchor: "y2" })
        : timeAxis(0, Math.max(1, ...curves.map(({ x }) => x.at(-1) ?? 0)), 10, { anchor: "y2" }),
      yaxis: axis(`A: ${curves[0].title}`, { domain: [0.53, 1] }),
      yaxis2: axis(`B: ${curves[1].title}`, { domain: [0, 0.47], ...(alike && { matches: "y" }) }),
    },
  };
}
