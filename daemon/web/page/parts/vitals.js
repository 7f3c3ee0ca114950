// The live picture and numbers of an instrument, as the overview and its own monitor both show them.

import "../draw/heatmap.js";
import "../draw/waveform.js";
import { goodOf } from "../model/findings.js";
import { currentBreath } from "../model/verdicts.js";
import { h } from "../ui/dom.js";
import { NOTHING, ago, co2, count, fixed, stopwatch } from "../ui/format.js";
import { channelName } from "../ui/words.js";
import { numeric, staleCover } from "./glance.js";

// The waveform breaks where several scans are missing.
const HOLE_SCANS = 4;
const LEAST_HOLE_S = 1;

export function liveWaveform(instrument, stale, compact = false) {
  const { wave, kind, status } = instrument;
  const holeS = Math.max(LEAST_HOLE_S, HOLE_SCANS * (status.scan_interval_s ?? 1));
  const label = `${stale ? "Stopped" : "Live"} waveform${wave.channel ? ` of ${channelName(wave.channel)}` : ""}`;
  return h(
    ".picture",
    h("live-waveform", {
      key: instrument.name,
      role: "img",
      "aria-label": label,
      model: { wave, kind, live: !stale, compact, holeS },
    }),
    stale && staleCover(instrument.ageS),
  );
}

export function liveHeatMap(instrument, stale, compact = false) {
  const { spectra: map, findings, status } = instrument;
  const drawn = map.rows.length > 0 && map.recording === findings.recording;
  const running = status.recording?.state === "open";
  const model = { map, peaks: findings.peaks, expectedS: map.lastRunS, growing: running, compact };
  return h(
    ".picture",
    drawn
      ? h("heat-map", {
          key: instrument.name,
          class: stale && "stale",
          role: "img",
          "aria-label": `Heat map with ${count(findings.peaks.length, "peak")}`,
          model,
        })
      : h(
          ".blank",
          !stale &&
            (running ? "The run has begun. Its map appears in a moment." : "The map appears when a run begins."),
        ),
    stale && staleCover(instrument.ageS),
  );
}

/** End-tidal CO2 where there is any, the rate, and otherwise the count of breaths. */
export function vitalSigns(instrument, stale) {
  const { kind, findings, status } = instrument;
  const breath = currentBreath(instrument);
  const ageS = stale ? instrument.ageS : null;
  const unit =
    findings.breaths.findLast((each) => each.co2_unit)?.co2_unit ??
    (kind === "co2" ? instrument.unitOf(instrument.wave.channel) : "");
  const total = status.recording?.breaths;
  const poor = findings.breaths.length - goodOf(findings.breaths).length;
  const hasCo2 = kind === "co2" || status.capnograph;
  return [
    hasCo2 &&
      numeric("End-tidal CO₂", co2(breath?.end_tidal_co2, unit), {
        unit: unit || (breath?.end_tidal_co2 != null && "no unit"),
        ageS,
        look: "of-co2",
        note: breath?.inspired_co2 != null && `Inspired ${co2(Math.max(0, breath.inspired_co2), unit)}`,
      }),
    numeric("Breathing rate", fixed(breath?.rate_per_min), {
      unit: "/min",
      ageS,
      note: hasCo2 && total > 0 && `${count(total, "breath")} so far`,
    }),
    !hasCo2 &&
      numeric("Breaths", total ?? NOTHING, {
        ageS,
        look: "minor",
        note: poor > 0 && total === findings.breaths.length && `${poor} poor`,
      }),
  ];
}

export function imsNumbers(instrument, stale) {
  const { recording } = instrument.status;
  const ageS = stale ? instrument.ageS : null;
  const over = recording?.state === "closed";
  return [
    numeric("Peaks", recording?.peaks ?? NOTHING, {
      ageS,
      look: "of-ims",
      note: recording && (over ? "In the last run" : "So far in this run"),
    }),
    numeric("Run time", stopwatch(recording?.duration_s), {
      ageS,
      look: "minor",
      note: over && `Ended ${ago(instrument.ageS)}`,
    }),
  ];
}
