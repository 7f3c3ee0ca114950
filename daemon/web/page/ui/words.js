// The plain words for what the results call by a field's name.

export const KINDS = { ms: "Mass spectrometer", co2: "Capnograph", ims: "GC-IMS", gcms: "GC-MS" };

export const ROLES = {
  breath: "Breath",
  background: "Room air",
  blank: "Blank",
  standard: "Standard",
  ladder: "Ladder",
};

export const POOR_BECAUSE = {
  too_short: "Too short",
  shallow: "Too shallow",
  no_plateau: "No steady plateau",
  saturated: "Signal too strong",
  gap: "Part of it was missed",
};

export const UNGATED_BECAUSE = {
  co2_missing: "No CO₂ is arriving",
  co2_late: "The CO₂ arrives too late",
  co2_flat: "The CO₂ shows no breath",
  co2_unmatched: "The CO₂ does not match these breaths",
};

export const DOWNLOADS = {
  breath: "Breaths",
  target: "Target compounds",
  on_breath: "On-breath scores",
  ims_peak: "Peaks",
  component: "Compounds",
  gcms_run: "Run quality",
  ims_run: "Run summary",
  reliability: "Reliability",
  background: "Room air summary",
  standard: "Standard",
  calibration: "Calibration",
  ladder: "Ladder",
  apnoea: "Apnoeas",
  alarm: "Alarms",
  mark: "Marked events",
  gap: "Gaps",
};

export const isRun = (kind) => kind === "ims" || kind === "gcms";

/** A label that is only a number is a mass. */
export const channelName = (label) => (/^\d+(\.\d+)?$/.test(label) ? `m/z ${label}` : label.replace(/^co2$/i, "CO₂"));

export const subjectOf = (recording) => recording.subject || recording.source || "No subject";
