// The monitors of the gas chromatographs, which work run by run.

import { heatColours } from "../draw/heat.js";
import { link } from "../link/link.js";
import { recentRuns } from "../model/recordings.js";
import { station } from "../model/station.js";
import { lastRun, outcome } from "../model/verdicts.js";
import { answerTile } from "../parts/glance.js";
import { chromatogramFigure } from "../parts/runs.js";
import { compoundsPanel, onBreathPanel, peaksPanel, runTargetsPanel } from "../parts/tables.js";
import { imsNumbers, liveHeatMap } from "../parts/vitals.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { ago, dateAndTime, timeOfDay } from "../ui/format.js";
import { empty, panel, state, table } from "../ui/widgets.js";
import { ROLES } from "../ui/words.js";

const DATED_AFTER_S = 12 * 3600;

const described = (run) =>
  [run.subject ?? run.source, ROLES[run.role], ago(station.secondsSinceEnd(run))].filter(Boolean).join(" · ");

function answers(health, recent) {
  const last = lastRun(recent);
  const detail = last.detail || (recent?.latest && described(recent.latest.recording));
  return h(
    ".answers",
    answerTile("Instrument", health),
    answerTile("Last run", { ...last, detail }, { stale: !link.online }),
  );
}

export function imsMonitor(instrument, health) {
  const { stale } = health;
  const recent = recentRuns(instrument).value;
  const { runs = [], latest, scored } = recent ?? {};
  const legend = h(
    ".legend",
    h("span.key-box", "Peak"),
    h(
      "span",
      "Weak",
      h("span.key-heat", { style: `background: linear-gradient(to right, ${heatColours()})` }),
      "Strong",
    ),
  );
  return [
    answers(health, recent),
    h(
      ".live.mapped",
      panel("Heat map", { aside: legend, look: "wave" }, liveHeatMap(instrument, stale)),
      h(".numerics", imsNumbers(instrument, stale)),
    ),
    h(
      ".beneath.even",
      peaksPanel(instrument.findings, { stale }),
      onBreathPanel(scored?.findings, { stale, runs: true }),
      runTargetsPanel(latest?.findings, { stale }),
      runsPanel(runs, stale),
    ),
  ];
}

export function gcmsMonitor(instrument, health) {
  const { stale } = health;
  const recent = recentRuns(instrument).value;
  if (!recent?.latest) {
    const title = !recent
      ? "Loading"
      : recent.runs.some((run) => run.state === "open")
        ? "The first run is being analysed"
        : "No run yet";
    return [
      answers(health, recent),
      h(".live.alone", panel("Chromatogram", {}, empty("wave", title, "Each run appears here soon after it ends."))),
    ];
  }
  const { recording, findings } = recent.latest;
  return [
    answers(health, recent),
    h(
      ".live.alone",
      panel(
        "Chromatogram",
        { aside: described(recording), look: stale ? "faded" : null },
        chromatogramFigure(findings),
      ),
    ),
    h(
      ".beneath.roomy",
      compoundsPanel(findings, { stale }),
      h(".stacked", runTargetsPanel(findings, { stale }), runsPanel(recent.runs, stale)),
    ),
  ];
}

const began = (timeMs) => (station.secondsSince(timeMs) < DATED_AFTER_S ? timeOfDay(timeMs) : dateAndTime(timeMs));

function runsPanel(runs, stale) {
  const result = (run) => {
    const { tone, word, detail } = outcome(run);
    return [state(tone, word), (tone === "bad" || tone === "warn") && h("small", detail)];
  };
  const columns = [
    ["Began", (recording) => h("a", { href: hrefOf("recording", recording.recording) }, began(recording.time_ms))],
    [
      "Sample",
      (recording) => [recording.subject ?? recording.source, " ", h("span.muted", ROLES[recording.role])],
      "wide",
    ],
    ["Result", result],
  ];
  return panel(
    "Latest runs",
    { look: stale ? "stale" : null },
    runs.length ? table("Latest runs", columns, runs, { key: (run) => run.recording }) : empty("wave", "No run yet"),
  );
}
