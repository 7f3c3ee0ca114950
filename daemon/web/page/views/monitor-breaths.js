// The monitor of a mass spectrometer or a capnograph.

import { RECENT_BREATHS, breathing, currentBreath, gating, sampled } from "../model/verdicts.js";
import { answerTile, breathStrip, progress } from "../parts/glance.js";
import { breathsPanel, onBreathPanel } from "../parts/tables.js";
import { co2Trends, targetsPanel } from "../parts/trends.js";
import { liveWaveform, vitalSigns } from "../parts/vitals.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { state } from "../ui/widgets.js";
import { channelName } from "../ui/words.js";

const LIVE_ROWS = 60;

export function breathMonitor(instrument, health) {
  const { findings, kind, status } = instrument;
  const { stale } = health;
  const enough = kind === "ms" && sampled(instrument);
  const sinceBreathS = status.recording?.duration_s - findings.breaths.at(-1)?.end_s;
  const oldS = stale || !currentBreath(instrument) ? Math.max(0, sinceBreathS || 0) + instrument.ageS : null;
  return [
    h(
      ".answers",
      answerTile("Instrument", health),
      answerTile("Breaths", breathing(instrument), {
        stale,
        more: breathStrip(findings.breaths.slice(-RECENT_BREATHS), RECENT_BREATHS),
      }),
      enough && answerTile("Sample", enough, { stale, more: progress(enough.share ?? 0) }),
    ),
    h(".live", { class: `of-${kind}` }, wavePanel(instrument, stale), h(".numerics", vitalSigns(instrument, stale))),
    h(
      ".beneath",
      kind === "ms"
        ? [
            targetsPanel(findings, { oldS, expected: (status.recording?.role ?? "breath") === "breath" }),
            onBreathPanel(findings, { stale, most: LIVE_ROWS }),
          ]
        : [
            co2Trends(findings, stale),
            breathsPanel(findings.breaths.slice(-LIVE_ROWS).reverse(), { title: "Latest breaths", stale }),
          ],
    ),
  ];
}

function wavePanel(instrument, stale) {
  const { channel } = instrument.wave;
  const gate = !stale && gating(instrument);
  const legend = h(
    ".legend",
    h("span.key-bar", "Breathing out"),
    h("span.key-band", "Scans used"),
    h("span", icon("tick"), "Good"),
    h("span", icon("close"), "Poor"),
  );
  const about = [channel && channelName(channel), instrument.unitOf(channel)].filter(Boolean).join(", ");
  return h(
    "section.panel.wave",
    { "aria-label": "Waveform", class: stale && "stale" },
    h(
      "header",
      h("h2", instrument.kind === "co2" ? "Capnogram" : "Breath signal", h("span.muted", ` ${about}`)),
      h(".aside", legend),
    ),
    liveWaveform(instrument, stale),
    gate && h("p.gating", state(gate.tone, gate.word), h("span.muted", gate.detail)),
  );
}
