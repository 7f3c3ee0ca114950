// Stored recordings, as the views ask for them. Each function gives { value, error }.

import { fetched } from "../link/fetched.js";
import { ask } from "../link/link.js";
import { readResults, recordingPath, withQuery } from "../link/results.js";
import { Findings } from "./findings.js";

export const BREATHS_REVIEWED = 2000; // over two hours of them
const RUNS_LISTED = 12;
const RUNS_READ = 3; // in search of one that was scored; breath and room air usually alternate
const BREATHS_A_SECOND = 200; // an open recording is read again less often as it grows

/** A recording's subject, note and so on, which the live messages leave out. */
export const describedRecording = (id) => fetched(`recording ${id}`, () => ask(recordingPath(id)));

/** Its value is { recording, findings }. It is read again and again until the recording has closed. */
export function wholeRecording(id) {
  const load = async () => ({
    recording: await ask(recordingPath(id)),
    findings: await readResults(new Findings(id, BREATHS_REVIEWED)),
  });
  return fetched(`whole ${id}`, load, "", ({ recording }) =>
    recording.state === "closed" ? Infinity : 1 + Math.min(recording.breaths, BREATHS_REVIEWED) / BREATHS_A_SECOND,
  );
}

export const storedWaveform = (id, fields, version = "") =>
  fetched(
    `waveform ${id}`,
    () => ask(withQuery(`${recordingPath(id)}/waveform`, fields)),
    `${JSON.stringify(fields)} ${version}`,
  );

export const storedHeatMap = (id, version) =>
  fetched(`heatmap ${id}`, () => ask(`${recordingPath(id)}/heatmap`), version);

/**
 * A gas chromatograph's latest `runs`, newest first. `latest` is the newest that has closed and `scored` the newest
 * that was scored against room air, each as { recording, findings }.
 */
export function recentRuns(instrument) {
  const { id, state } = instrument.status.recording ?? {};
  return fetched(`runs ${instrument.name}`, () => loadRuns(instrument.name), `${id} ${state} ${instrument.closings}`);
}

async function loadRuns(instrument) {
  const runs = (await ask(withQuery("/recordings", { instrument, last: RUNS_LISTED }))).reverse();
  const found = { runs };
  for (const recording of runs
    .filter((run) => run.state === "closed" && (run.scans || run.peaks || run.error))
    .slice(0, RUNS_READ)) {
    const whole = { recording, findings: await readResults(new Findings(recording.recording, RUNS_LISTED)) };
    found.latest ??= whole;
    if (whole.findings.verdicts.size) return { ...found, scored: whole };
  }
  return found;
}
