// The figures of a whole GC run.

import { chromatogram, recordedHeatMap } from "../draw/run-figures.js";
import { plot } from "../draw/plot.js";
import { storedHeatMap } from "../model/recordings.js";
import { sentence } from "../ui/format.js";
import { empty } from "../ui/widgets.js";

export function chromatogramFigure(findings) {
  const run = findings?.summary.gcms_run;
  if (!run?.chromatogram?.length) return empty("wave", "No chromatogram", run && "This run came as a list of peaks.");
  return plot("Chromatogram", findings.version, () => chromatogram(run, findings.components), { look: "tall" });
}

export function heatMapFigure({ recording, findings }) {
  const { value: map, error } = storedHeatMap(recording.recording, recording.state);
  if (!map?.values.length)
    return empty("wave", map || error ? "No map" : "Loading the map", error && sentence(error.message));
  return plot("Heat map", `${findings.version} ${map.retention_s.at(-1)}`, () => recordedHeatMap(map, findings.peaks), {
    look: "taller",
  });
}
