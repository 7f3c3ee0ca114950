// A stored recording in a few facts, each as [name, value].

import { link } from "../link/link.js";
import { goodOf, mean } from "../model/findings.js";
import { outcome } from "../model/verdicts.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { co2, dateAndTime, fixed, sentence, stopwatch } from "../ui/format.js";
import { empty, state } from "../ui/widgets.js";
import { ROLES, isRun } from "../ui/words.js";

export const about = (recording) => [
  ["Sample", ROLES[recording.role]],
  ["Instrument", recording.instrument],
  ["Began", dateAndTime(recording.time_ms)],
  ["Series", recording.series_name],
  ["Pair", recording.pair],
  ["File", recording.source],
  ["Note", recording.note],
  [
    "Continues",
    recording.continues && h("a", { href: hrefOf("recording", recording.continues) }, "An earlier recording"),
  ],
  ["Reference", recording.recording],
];

export function keyFigures({ recording, findings }) {
  const length = ["Length", stopwatch(recording.duration_s)];
  const fromBreath = ["Signals from the breath", findings.verdicts.size ? findings.fromBreath.length : null];
  if (isRun(recording.stream_kind)) {
    const { tone, word } = outcome(recording);
    return [
      length,
      [recording.stream_kind === "ims" ? "Peaks" : "Compounds", recording.peaks],
      fromBreath,
      ["Run", state(tone, word)],
    ];
  }
  const { breaths, enough, targets } = findings;
  const good = goodOf(breaths);
  const rate = mean(breaths.map((breath) => breath.rate_per_min));
  const endTidal = mean(good.map((breath) => breath.end_tidal_co2));
  const unit = good.findLast((breath) => breath.co2_unit)?.co2_unit ?? "";
  const sufficient = [...enough.values()].some((each) => !each.waiting_for.length);
  return [
    length,
    ["Good breaths", [good.length, h("span.unit", `of ${breaths.length}`)]],
    ["Mean rate", rate && [fixed(rate), h("span.unit", "/min")]],
    ["Mean end-tidal CO₂", endTidal && [co2(endTidal, unit), h("span.unit", unit)]],
    [
      "Apnoeas",
      recording.stream_kind === "co2" ? findings.events.filter((event) => event.state === "began").length : null,
    ],
    fromBreath,
    ["Sampled", targets.size ? (sufficient ? state("good", "Enough") : state("warn", "Not enough")) : null],
  ];
}

/** What stands in for a recording that has not been read. */
export function unavailable({ error }) {
  if (!link.online)
    return empty("bad", "This needs a connection to the station", "It appears by itself when the connection is back.");
  if (!error) return empty("wave", "Loading");
  return empty(
    "warn",
    "This recording cannot be shown",
    `${sentence(error.message)}. `,
    h("a", { href: hrefOf("history") }, "Go to the history"),
  );
}
