// The tables of findings, for the monitors and for a review.

import { ratio } from "../model/findings.js";
import { h } from "../ui/dom.js";
import { NOTHING, amount, co2, count, fixed, sentence, stopwatch, times } from "../ui/format.js";
import { empty, panel, state, table } from "../ui/widgets.js";
import { POOR_BECAUSE, channelName } from "../ui/words.js";

const byId = { key: (row) => row.id };

/** A GC feature's label is such as "rt19.0_rip1.360" or "rt83.9_mz58". */
export function featureName(feature) {
  const [, seconds, axis, place] = /^rt([\d.]+)_(rip|mz)([\d.]+)$/.exec(feature) ?? [];
  if (!axis) return channelName(feature);
  return axis === "mz" ? `${(seconds / 60).toFixed(2)} min, m/z ${place}` : `${seconds} s, ${place}\u00a0RIP`;
}

export const foldChange = (verdict) =>
  `${verdict.lower_bound && verdict.fold_change < 1e4 ? "≥\u202f" : ""}${times(verdict.fold_change)}`;

export const certainty = (verdict) =>
  verdict.confirmed ? state("good", "Confirmed") : state("busy", "Possible", "maybe");

export function onBreathPanel(findings, { stale = false, runs = false, most } = {}) {
  const found = findings?.fromBreath ?? [];
  const confirmed = found.filter((verdict) => verdict.confirmed).length;
  const named = ({ feature }) => {
    const name = findings.nameOf(feature);
    return name && name.toLowerCase() !== feature.toLowerCase()
      ? [h("strong", name), " ", h("span.muted", featureName(feature))]
      : featureName(feature);
  };
  const columns = [
    ["Signal", named, "wide"],
    ["Over air", foldChange, "number"],
    // A trace's verdict is sent only when it changes, so until the last its count would lag behind the breaths.
    (runs || found.every((each) => each.final)) && [runs ? "Pairs" : "Breaths", (verdict) => verdict.n, "number"],
    ["Verdict", certainty],
  ];
  const aside =
    found.length > 0 &&
    (runs ? `${found.length} possible` : `${confirmed} confirmed, ${found.length - confirmed} possible`);
  const advice = runs
    ? "A breath run needs a room air run to compare with."
    : "Signals that stand out from room air appear after two good breaths.";
  return panel(
    "From the breath",
    { aside, look: stale ? "stale" : null },
    found.length
      ? table("Signals from the breath", columns, found, { key: (verdict) => verdict.feature, most })
      : empty("search", "Nothing so far", advice),
  );
}

export function breathsPanel(breaths, { title = "Breaths", stale = false } = {}) {
  const unit = breaths.findLast((breath) => breath.co2_unit)?.co2_unit;
  const columns = [
    ["No.", (breath) => breath.index + 1, "number"],
    ["At", (breath) => stopwatch(breath.end_s), "number"],
    ["Rate /min", (breath) => fixed(breath.rate_per_min), "number"],
    breaths.some((breath) => breath.end_tidal_co2 != null) && [
      `CO₂ ${unit ?? ""}`,
      (breath) => co2(breath.end_tidal_co2, unit),
      "number",
    ],
    [
      "Quality",
      (breath) =>
        breath.quality === "good" ? state("good", "Good") : state("warn", POOR_BECAUSE[breath.reason] ?? "Poor"),
    ],
  ];
  return panel(
    title,
    { look: stale ? "stale" : null },
    breaths.length ? table(title, columns, breaths, byId) : empty("wave", "No breaths"),
  );
}

export function peaksPanel({ peaks, links }, { stale = false } = {}) {
  const remarks = (peak) => {
    const link = links.find((each) => each.dimer === peak.index);
    return sentence(
      [link && `dimer of ${link.monomer + 1}`, peak.saturated && "saturated", peak.cut && "cut short"]
        .filter(Boolean)
        .join(", "),
    );
  };
  const columns = [
    ["No.", (peak) => h("strong", peak.index + 1), "number"],
    ["Retention", (peak) => `${fixed(peak.retention_s, 1)} s`, "number"],
    ["Drift", (peak) => `${fixed(peak.drift_ms, 2)} ms`, "number"],
    ["Height", (peak) => amount(peak.height), "number"],
    ["Remark", remarks, "wide"],
  ];
  return panel(
    "Peaks",
    { aside: peaks.length > 0 && count(peaks.length, "peak"), look: stale ? "stale" : null },
    peaks.length
      ? table("Peaks", columns, peaks, byId)
      : empty("search", "No peaks so far", "A peak is listed once it has passed."),
  );
}

export function compoundsPanel({ components, verdicts }, { stale = false } = {}) {
  const remarks = (component) => {
    const verdict = verdicts.get(component.feature);
    if (component.artefact) return `Artefact: ${component.artefact}`;
    if (component.internal_standard) return "Internal standard";
    return [
      verdict?.on_breath && h("strong", `Possibly breath, ${foldChange(verdict)} `),
      component.saturated && "Saturated",
    ];
  };
  const columns = [
    ["Minutes", (component) => fixed(component.retention_s / 60, 2), "number"],
    ["Putative name", (component) => component.name ?? h("span.muted", "Not named"), "wide"],
    ["Match", (component) => (component.match == null ? NOTHING : `${Math.round(component.match / 10)}%`), "number"],
    ["Index", (component) => fixed(component.retention_index), "number"],
    ["Area", (component) => amount(component.area), "number"],
    ["Remark", remarks],
  ];
  return panel(
    "Compounds",
    { aside: components.length > 0 && `${components.length} found`, look: stale ? "stale" : null },
    components.length ? table("Compounds", columns, components, byId) : empty("search", "No compounds"),
  );
}

/** The tracked compounds of one GC run, if it has any. */
export function runTargetsPanel(findings, { stale = false } = {}) {
  const targets = [...(findings?.targets.values() ?? [])].map((points) => points.at(-1));
  const columns = [
    ["Putative name", (target) => target.name, "wide"],
    ["Level", (target) => `${amount(target.value)} ${target.unit}`, "number"],
    ["Over room air", (target) => times(ratio(target.value, target.background)), "number"],
  ];
  return (
    targets.length > 0 &&
    panel("Target compounds", { look: stale ? "stale" : null }, table("Target compounds", columns, targets))
  );
}

const APNOEA_ENDS = { breath: "Breathing resumed", gap: "The signal was lost", end: "The recording ended" };

const EVENT_WORDS = {
  mark: (mark) => [h("strong", "Marked"), mark.note && `: ${mark.note}`],
  gap: (gap) => `No data for ${fixed(gap.end_s - gap.start_s, 1)} s: ${gap.reason}`,
  apnoea: ({ state, ended_by, start_s, t_s }) =>
    state === "began" ? "Apnoea detected" : `${APNOEA_ENDS[ended_by]} after ${fixed(t_s - start_s)} s of apnoea`,
  alarm: (alarm) => {
    const change =
      alarm.state !== "active"
        ? "over"
        : alarm.acknowledged
          ? "acknowledged"
          : alarm.silenced_until_ms
            ? "silenced"
            : "raised";
    return [
      h("strong", `Alarm ${alarm.state === "cleared" && alarm.acknowledged ? "over and acknowledged" : change}`),
      `: ${alarm.message}`,
    ];
  },
};

export function eventsPanel(events, recording) {
  const columns = [
    ["At", (event) => stopwatch(event.t_s ?? event.start_s ?? (event.time_ms - recording.time_ms) / 1000), "number"],
    ["Event", (event) => EVENT_WORDS[event.kind](event), "wide"],
  ];
  return panel(
    "Events",
    {},
    events.length ? table("Events", columns, events, byId) : empty("flag", "No marks, gaps or alarms"),
  );
}
