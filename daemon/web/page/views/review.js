// One recording, to look through, download or print.

import { recordedWaveform } from "../draw/figures.js";
import { plot } from "../draw/plot.js";
import { link } from "../link/link.js";
import { recordingPath, withQuery } from "../link/results.js";
import { BREATHS_REVIEWED, storedWaveform, wholeRecording } from "../model/recordings.js";
import { outcome } from "../model/verdicts.js";
import { chromatogramFigure, heatMapFigure } from "../parts/runs.js";
import { about, keyFigures, unavailable } from "../parts/summary.js";
import {
  breathsPanel,
  compoundsPanel,
  eventsPanel,
  onBreathPanel,
  peaksPanel,
  runTargetsPanel,
} from "../parts/tables.js";
import { co2Trends, targetsPanel } from "../parts/trends.js";
import { openForm } from "../shell/dialog.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { redraw } from "../ui/redraw.js";
import { button, empty, facts, field, options, originBadge, panel, state } from "../ui/widgets.js";
import { DOWNLOADS, KINDS, channelName, subjectOf } from "../ui/words.js";
import { choose } from "./history.js";

const CLOSE_UP_S = 60;

let looking = { id: null }; // the channel and the stretch that the waveform shows

export function review(id) {
  const entry = wholeRecording(id);
  if (!entry.value) return unavailable(entry);
  const { recording, findings } = entry.value;
  const run = recording.stream_kind === "gcms" && outcome(recording);
  const compare = () => {
    choose(recording);
    location.hash = hrefOf("history");
  };
  return h(
    "article.report",
    h(
      ".heading",
      h("a.button.quiet.back", { href: hrefOf("history") }, icon("back"), "History"),
      h(
        ".title",
        h("h1", subjectOf(recording)),
        h("span.muted", KINDS[recording.stream_kind]),
        originBadge(recording.origin),
      ),
      h(
        ".controls",
        button("Compare", { symbol: "compare", onclick: compare }),
        button("Print", { symbol: "print", onclick: () => print() }),
        button("Download", {
          symbol: "download",
          look: "primary",
          off: !link.online,
          onclick: () => askToDownload(recording),
        }),
      ),
    ),
    recording.error && h("p.banner.tone-bad", state("bad", sentence(recording.error))),
    recording.scans_deleted_ms &&
      h(
        "p.banner.tone-idle",
        state(
          "idle",
          `The scans were deleted on ${new Date(recording.scans_deleted_ms).toLocaleDateString()}. The results are kept.`,
        ),
      ),
    run?.tone === "warn" && h("p.banner.tone-warn", state("warn", `Poor run. ${run.detail}.`)),
    recording.state !== "closed" &&
      h("p.banner", state("busy", "This recording is not over. The page shows what it held a moment ago.")),
    recording.breaths > BREATHS_REVIEWED &&
      h(
        "p.banner",
        state("idle", `The figures cover the last ${BREATHS_REVIEWED} breaths. The download has them all.`),
      ),
    h(
      "section.panel.summary",
      { "aria-label": "Summary" },
      h(".key", facts(keyFigures(entry.value))),
      facts(about(recording)),
    ),
    BODIES[recording.stream_kind]?.(entry.value),
    !["ms", "co2"].includes(recording.stream_kind) &&
      findings.events.length > 0 &&
      eventsPanel(findings.events, recording),
  );
}

const scored = (findings, runs) => findings.verdicts.size > 0 && onBreathPanel(findings, { runs });

const BODIES = {
  ms: ({ recording, findings }) => [
    waveformPanel(recording, findings),
    findings.targets.size > 0 && targetsPanel(findings, { review: true }),
    h(".side-by-side", scored(findings), breathsPanel(findings.breaths), eventsPanel(findings.events, recording)),
  ],
  co2: ({ recording, findings }) => [
    waveformPanel(recording, findings),
    findings.breaths.length > 0 && co2Trends(findings),
    h(".side-by-side", breathsPanel(findings.breaths), eventsPanel(findings.events, recording)),
  ],
  ims: (whole) => [
    panel("Heat map", {}, heatMapFigure(whole)),
    h(".side-by-side", peaksPanel(whole.findings), scored(whole.findings, true), runTargetsPanel(whole.findings)),
  ],
  gcms: ({ findings }) => [
    panel("Chromatogram", {}, chromatogramFigure(findings)),
    runTargetsPanel(findings),
    compoundsPanel(findings),
  ],
};

function waveformPanel(recording, findings) {
  const { recording: id, duration_s, channels, stream_kind } = recording;
  if (looking.id !== id) looking = { id, channel: null, startS: null };
  const { channel, startS } = looking;
  const close = startS !== null;
  const {
    value: wave,
    error,
    atS,
  } = storedWaveform(id, { channel, start_s: startS, end_s: close ? startS + CLOSE_UP_S : null }, recording.scans);
  const look = (change) => {
    Object.assign(looking, change);
    redraw();
  };
  const names = channels.map((label) =>
    h(
      "option",
      { key: label, value: label, selected: label === (channel ?? wave?.channel) },
      [channelName(label), findings.nameOf(label)].filter(Boolean).join(" "),
    ),
  );
  const aside = h(
    ".controls",
    channels.length > 1 &&
      h("select", { "aria-label": "Channel", onchange: ({ target }) => look({ channel: target.value }) }, names),
    close &&
      button("Earlier", {
        key: "earlier",
        symbol: "back",
        off: startS <= 0,
        onclick: () => look({ startS: startS - CLOSE_UP_S }),
      }),
    close &&
      button("Later", {
        key: "later",
        symbol: "next",
        off: startS + CLOSE_UP_S >= duration_s,
        onclick: () => look({ startS: startS + CLOSE_UP_S }),
      }),
    duration_s > CLOSE_UP_S &&
      button(close ? "Show all" : "A minute at a time", {
        key: "zoom",
        symbol: "search",
        onclick: () => look({ startS: close ? null : 0 }),
      }),
  );
  return panel(
    "Waveform, with the scans used shaded",
    { aside },
    wave?.t_s.length
      ? plot("Recorded waveform", `${findings.version} ${atS}`, () => recordedWaveform(wave, findings, stream_kind), {
          look: "tall",
        })
      : empty("wave", wave || error ? "No waveform here" : "Loading the waveform", error && sentence(error.message)),
    wave?.sampled &&
      h(
        "p.note",
        "This recording is long, so only stretches of it are drawn. Look at it a minute at a time to see all.",
      ),
  );
}

function askToDownload(recording) {
  const stored = Object.entries(DOWNLOADS).filter(([kind]) => recording.counts[kind]);
  const raw =
    recording.stream_kind === "gcms" ? ["run", "The instrument's own file"] : ["scan", "Raw data, a row for each scan"];
  const kinds = Object.fromEntries([...stored, ...(recording.scans_deleted_ms ? [] : [raw]), ["", "Every result"]]);
  const formats = {
    csv: "CSV, for a spreadsheet",
    xlsx: "Excel workbook",
    jsonl: "JSON Lines, for a program",
    parquet: "Parquet, for pandas or R",
  };
  openForm({
    title: "Download",
    action: "Download",
    content: (values) => [
      field("What", h("select", { name: "kind" }, options(kinds))),
      (values.get("kind") ?? Object.keys(kinds)[0]) !== "run" &&
        field("Format", h("select", { name: "format" }, options(formats))),
      h("p.muted", "The file holds the subject and the notes."),
    ],
    async submit(values) {
      if (!link.online) throw new Error("there is no connection to the station");
      const href = withQuery(`/api/v1${recordingPath(recording.recording)}/export`, Object.fromEntries(values));
      Object.assign(document.createElement("a"), { href, download: "" }).click();
    },
  });
}
