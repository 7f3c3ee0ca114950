// The monitors of the gas chromatographs, which work run by run.

import { heatColours } from "../draw/palette.js";
import { link } from "../link/link.js";
import { recentRuns } from "../model/recordings.js";
import { station } from "../model/station.js";
import { outcome } from "../model/verdicts.js";
import { answerTile } from "../parts/glance.js";
import { chromatogramFigure } from "../parts/run-figures.js";
import { compoundsPanel, onBreathPanel, peaksPanel } from "../parts/tables.js";
import { imsNumbers, liveHeatMap } from "../parts/vitals.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { ago, timeOfDay } from "../ui/format.js";
import { empty, panel, state, table } from "../ui/widgets.js";
import { ROLES, subjectOf } from "../ui/words.js";

function lastRunTile(latest, stale) {
  const result = outcome(latest);
  const detail = latest && result.tone === "good" ? `${subjectOf(latest.recording)}, ${ROLES[latest.recording.role].toLowerCase()}, ${ago(station.secondsSinceEnd(latest.recording))}` : result.detail;
  return answerTile("Last run", { ...result, detail }, { stale });
}

export function imsMonitor(instrument, health) {
  const { stale } = health;
  const { runs = [], latest, scored } = recentRuns(instrument).value ?? {};
  const legend = h(".legend", h("span.key-box", "Peak"), h("span", "Weak", h("span.key-heat", { style: `background: linear-gradient(to right, ${heatColours()})` }), "Strong"));
  return [
    h(".answers", answerTile("Instrument", health), lastRunTile(latest, !link.online)),
    h(
      ".live.mapped",
      panel("Heat map", { aside: legend, look: "wave" }, liveHeatMap(instrument, stale)),
      h(".numerics", imsNumbers(instrument, stale)),
    ),
    h(".beneath.thirds", peaksPanel(instrument.findings, { stale }), onBreathPanel(scored?.findings, { stale, runs: true }), runsPanel(runs, stale)),
  ];
}

export function gcmsMonitor(instrument, health) {
  const { stale } = health;
  const { runs = [], latest } = recentRuns(instrument).value ?? {};
  const answers = h(".answers", answerTile("Instrument", health), lastRunTile(latest, !link.online));
  if (!latest) return [answers, panel("Chromatogram", {}, empty("wave", runs.length ? "The first run is being analysed" : "No run yet", "Each run appears here soon after it ends."))];
  const { recording, findings } = latest;
  const aside = `${subjectOf(recording)}, ${ROLES[recording.role].toLowerCase()}, ${ago(station.secondsSinceEnd(recording))}`;
  return [
    answers,
    h(".live.alone", panel("Chromatogram", { aside, look: stale ? "wave stale faded" : "wave" }, chromatogramFigure(findings))),
    h(".beneath", compoundsPanel(findings, { stale }), runsPanel(runs, stale)),
  ];
}

function runsPanel(runs, stale) {
  const result = (run) => {
    const { tone, word, detail } = outcome(run);
    return [state(tone, word), (tone === "bad" || tone === "warn") && h("small", detail)];
  };
  const columns = [
    ["Began", ({ recording }) => h("a", { href: hrefOf("recording", recording.recording) }, timeOfDay(recording.time_ms))],
    ["Sample", ({ recording }) => [recording.subject ?? recording.source, " ", h("span.muted", ROLES[recording.role])], "wide"],
    ["Result", result],
  ];
  return panel("Latest runs", { look: stale ? "stale" : null }, runs.length ? table("Latest runs", columns, runs, { key: (run) => run.recording.recording }) : empty("wave", "No run yet"));
}
