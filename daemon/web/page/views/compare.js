// Two recordings of one kind, side by side.

import { pair } from "../draw/figures.js";
import { plot } from "../draw/plot.js";
import { ratio } from "../model/findings.js";
import { storedWaveform, wholeRecording } from "../model/recordings.js";
import { heatMapFigure } from "../parts/runs.js";
import { about, keyFigures, unavailable } from "../parts/summary.js";
import { certainty, featureName, foldChange } from "../parts/tables.js";
import { averaged } from "../parts/trends.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { NOTHING, amount, dateAndTime } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { button, empty, facts, originBadge, panel, table } from "../ui/widgets.js";
import { channelName, subjectOf } from "../ui/words.js";

const LETTERS = ["A", "B"];

export function compare(first = "", second = "") {
  const entries = [first, second].map(wholeRecording);
  const missing = entries.find((entry) => !entry.value);
  if (missing) return unavailable(missing);
  const both = entries.map((entry) => entry.value);
  const [kind, otherKind] = both.map(({ recording }) => recording.stream_kind);
  return h(
    "article.report",
    h(
      ".heading",
      h("a.button.quiet.back", { href: hrefOf("history") }, icon("back"), "History"),
      h(".title", h("h1", "Two recordings compared")),
      h(".controls", button("Print", { symbol: "print", onclick: () => print() })),
    ),
    h(".side-by-side", both.map(summary)),
    kind === otherKind ? BODIES[kind]?.(both) : empty("compare", "These are from different kinds of instrument"),
  );
}

function summary(whole, i) {
  const { recording } = whole;
  return h(
    "section.panel.summary",
    { "aria-label": `Recording ${LETTERS[i]}` },
    h(
      ".title",
      h("span.letter", { class: i ? "second" : "first" }, LETTERS[i]),
      h("h2", h("a", { href: hrefOf("recording", recording.recording) }, subjectOf(recording))),
      originBadge(recording.origin),
    ),
    h(".key", facts(keyFigures(whole))),
    facts(about(recording)),
  );
}

const BODIES = {
  ms: (both) => [
    waveforms(both),
    h(".side-by-side", levels("Target compounds, mean of the good breaths", both.map(targetLevels)), verdicts(both)),
  ],
  co2: waveforms,
  ims: (both) => [
    h(
      ".side-by-side",
      both.map((whole, i) => panel(`Heat map of ${LETTERS[i]}`, {}, heatMapFigure(whole))),
    ),
    sameSeries(both)
      ? levels("Peak volumes", both.map(featureLevels))
      : h("p.banner", "Peaks are matched only between the runs of one series."),
  ],
  gcms: (both) => [
    chromatograms(both),
    levels(
      "Compound areas, by putative name",
      both.map((whole) => compoundLevels(whole, sameSeries(both))),
    ),
  ],
};

const sameSeries = ([a, b]) =>
  a.recording.series === b.recording.series && a.recording.instrument === b.recording.instrument;
const legend = ({ recording }, i) => `${LETTERS[i]}: ${subjectOf(recording)}, ${dateAndTime(recording.time_ms)}`;

function waveforms(both) {
  const [a, b] = both.map(({ recording }) => recording);
  const first = storedWaveform(a.recording, {}, a.scans);
  const channel = b.channels.includes(first.value?.channel) ? first.value.channel : null;
  const second = a.recording === b.recording ? first : first.value && storedWaveform(b.recording, { channel }, b.scans);
  if (!second?.value)
    return panel(
      "Waveforms",
      {},
      empty("wave", first.error || second?.error ? "No waveforms" : "Loading the waveforms"),
    );
  const curves = [first, second].map(({ value }, i) => ({
    x: value.t_s,
    y: value.value,
    name: legend(both[i], i),
    title: [channelName(value.channel), value.unit].filter(Boolean).join(", "),
  }));
  return panel(
    "Waveforms",
    {},
    plot("Both waveforms", `${first.atS} ${second.atS}`, () => pair(curves), { look: "taller" }),
  );
}

function chromatograms(both) {
  const runs = both.map(({ findings }) => findings.summary.gcms_run);
  if (!runs.every((run) => run?.chromatogram)) return null;
  const curves = () =>
    runs.map((run, i) => ({
      x: run.chromatogram_s.map((seconds) => seconds / 60),
      y: run.chromatogram,
      name: legend(both[i], i),
      title: "ion current",
    }));
  return panel(
    "Chromatograms",
    {},
    plot("Both chromatograms", runs.map((run) => run.id).join(), () => pair(curves(), "Retention time (min)"), {
      look: "taller",
    }),
  );
}

// Each of these gives a Map from what is matched to { name, value, unit }.
const targetLevels = ({ findings }) => new Map([...findings.targets].map(([name, points]) => [name, averaged(points)]));

const featureLevels = ({ findings }) =>
  new Map(
    Object.entries(findings.summary.feature_values?.values ?? {}).map(([feature, value]) => [
      feature,
      { name: featureName(feature), value },
    ]),
  );

/** A name that several peaks share stands for their sum. Unnamed peaks are matched only within a series. */
function compoundLevels({ findings }, byFeature) {
  const found = new Map();
  for (const { name, feature, area, artefact } of findings.components) {
    const key = name ?? (byFeature ? feature : null);
    if (key && !artefact)
      found.set(key, {
        name: name ?? `Not named, ${featureName(feature)}`,
        value: area + (found.get(key)?.value ?? 0),
      });
  }
  return found;
}

function levels(title, [a, b]) {
  const shown = (level) => (level ? `${amount(level.value)} ${level.unit ?? ""}` : h("span.muted", "Not found"));
  const change = (key) => {
    const factor = a.get(key)?.unit === b.get(key)?.unit ? ratio(b.get(key)?.value, a.get(key)?.value) : null;
    return factor === null ? NOTHING : `${factor.toFixed(factor < 10 ? 2 : 0)}×`;
  };
  const columns = [
    ["Name", (key) => (a.get(key) ?? b.get(key)).name, "wide"],
    ["A", (key) => shown(a.get(key)), "number"],
    ["B", (key) => shown(b.get(key)), "number"],
    ["B over A", change, "number"],
  ];
  const keys = [...new Set([...a.keys(), ...b.keys()])];
  return keys.length > 0 && panel(title, {}, table(title, columns, keys));
}

function verdicts(both) {
  const [a, b] = both.map(({ findings }) => findings);
  const cell = (findings) => (feature) => {
    const verdict = findings.verdicts.get(feature);
    return verdict?.on_breath || verdict?.confirmed
      ? [certainty(verdict), " ", foldChange(verdict)]
      : h("span.muted", "No");
  };
  const columns = [
    ["Signal", (feature) => [h("strong", a.nameOf(feature)), " ", featureName(feature)], "wide"],
    ["A", cell(a)],
    ["B", cell(b)],
  ];
  const features = [...new Set([...a.fromBreath, ...b.fromBreath].map((verdict) => verdict.feature))];
  return features.length > 0 && panel("From the breath", {}, table("Signals from the breath", columns, features));
}
