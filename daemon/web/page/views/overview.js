// Every instrument of the station on one screen.

import { recentRuns } from "../model/recordings.js";
import { station } from "../model/station.js";
import { breathing, currentBreath, lastRun, sampled, working } from "../model/verdicts.js";
import { recordingLabel } from "../parts/controls.js";
import { numeric, staleCover } from "../parts/glance.js";
import { imsNumbers, liveHeatMap, liveWaveform, vitalSigns } from "../parts/vitals.js";
import { prioritySign, unheeded } from "../shell/alarm-bar.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { NOTHING, ago, amount, count, dateAndTime, sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { empty, originBadge, panel, state, table } from "../ui/widgets.js";
import { KINDS } from "../ui/words.js";

const NAMES_SHOWN = 3;

export function overview() {
  const { instruments, status } = station;
  return [
    h("h1.unseen", "Overview"),
    instruments.length
      ? h(".cards", instruments.map(card))
      : empty("wave", "No instrument is connected", "Switch one on and start its driver. It appears here by itself."),
    status.failed_runs.length > 0 && failedRuns(status.failed_runs),
  ];
}

function card(instrument) {
  const { name, kind, status } = instrument;
  const health = working(instrument);
  const { picture, numbers, answers = [], line } = CONTENTS[kind]?.(instrument, health.stale) ?? {};
  const said = ([question, { tone, word }]) =>
    h("li", { key: question }, h("span.question", question), state(tone, word));
  const alarm = unheeded(instrument);
  const trouble = health.tone === "bad" || health.tone === "warn" || health.stale;
  return h(
    "section.card",
    {
      key: name,
      class: [`of-${kind}`, health.stale && "stale", alarm && `alarming ${alarm.priority}`],
      "aria-label": name,
    },
    h(
      "header",
      h(
        ".title",
        h("h2", h("a", { href: hrefOf("instrument", name) }, name)),
        h("span.muted", KINDS[kind]),
        originBadge(status.origin),
      ),
      alarm ? prioritySign(alarm.priority) : icon("next"),
    ),
    h(
      "ul.said",
      [
        ["Instrument", health],
        ...answers.map(([question, answer]) => [question, health.stale ? { tone: "idle", word: "Not live" } : answer]),
      ].map(said),
    ),
    h(".live", picture ?? h(".picture", h(".blank", "No data yet")), h(".numerics", numbers)),
    h("footer", recordingLabel(instrument), h("p.line", trouble ? health.detail : line)),
  );
}

function breathContents(instrument, stale) {
  const { kind, findings } = instrument;
  const [first] = currentBreath(instrument) ? findings.targets : [];
  const level = first && `${first[0]} ${amount(first[1].at(-1).value)} ${first[1].at(-1).unit}`;
  return {
    picture: liveWaveform(instrument, stale, true),
    numbers: vitalSigns(instrument, stale),
    answers: [["Breaths", breathing(instrument)], kind === "ms" && ["Sample", sampled(instrument)]].filter(Boolean),
    line: [level, findings.verdicts.size > 0 && `${count(findings.fromBreath.length, "signal")} from the breath`]
      .filter(Boolean)
      .join(" · "),
  };
}

function imsContents(instrument, stale) {
  const peak = instrument.findings.peaks.at(-1);
  return {
    picture: liveHeatMap(instrument, stale, true),
    numbers: imsNumbers(instrument, stale),
    answers: [["Last run", lastRun(recentRuns(instrument).value)]],
    line: peak && `Latest peak at ${peak.retention_s.toFixed(1)} s, ${peak.drift_ms.toFixed(2)} ms`,
  };
}

function gcmsContents(instrument, stale) {
  const recent = recentRuns(instrument).value;
  const latest = recent?.latest;
  const { components = [], summary = {} } = latest?.findings ?? {};
  const largest = components.filter((each) => each.name && !each.artefact).sort((a, b) => b.area - a.area);
  const ageS = latest ? station.secondsSinceEnd(latest.recording) : Infinity;
  return {
    picture: h(
      ".picture",
      summary.gcms_run?.chromatogram
        ? thumbnail(summary.gcms_run)
        : h(".blank", recent && !stale && "The chromatogram appears when a run ends."),
      stale && staleCover(ageS),
    ),
    numbers: numeric("Compounds", summary.gcms_run ? components.length : NOTHING, {
      look: "of-gcms",
      ageS: stale ? ageS : null,
      note: latest && ago(ageS),
    }),
    answers: [["Last run", lastRun(recent)]],
    line:
      largest.length > 0 &&
      `Largest: ${largest
        .slice(0, NAMES_SHOWN)
        .map((each) => each.name)
        .join(", ")}`,
  };
}

const CONTENTS = { ms: breathContents, co2: breathContents, ims: imsContents, gcms: gcmsContents };

const outlines = new WeakMap();

/** A small chromatogram, for which the overview need not load plotly. */
function thumbnail(run) {
  if (!outlines.has(run)) {
    const { chromatogram_s: seconds, chromatogram: levels } = run;
    const [lengthS, highest] = [seconds.at(-1) - seconds[0] || 1, Math.max(...levels) || 1];
    outlines.set(
      run,
      levels
        .map(
          (level, i) =>
            `${((1000 * (seconds[i] - seconds[0])) / lengthS).toFixed(1)},${(96 - (88 * level) / highest).toFixed(1)}`,
        )
        .join(" "),
    );
  }
  return h(
    "svg.thumbnail",
    { viewBox: "0 0 1000 100", preserveAspectRatio: "none", role: "img", "aria-label": "Chromatogram" },
    h("polyline", { points: outlines.get(run) }),
  );
}

function failedRuns(runs) {
  const columns = [
    ["When", (run) => h("a", { href: hrefOf("recording", run.recording) }, dateAndTime(run.time_ms))],
    ["Instrument", (run) => run.instrument],
    ["File", (run) => run.source ?? NOTHING],
    ["Cause", (run) => sentence(run.error), "wide"],
  ];
  return panel("Runs that failed this week", {}, table("Failed runs", columns, runs, { key: (run) => run.recording }));
}
