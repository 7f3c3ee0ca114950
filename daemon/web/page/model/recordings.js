// Stored recordings, as the views ask for them. Each function gives { value, error }.

import { fetched } from "../link/fetched.js";
import { ask } from "../link/link.js";
import { readResults, recordingPath, withQuery } from "../link/results.js";
import { Findings } from "./findings.js";

export const BREATHS_REVIEWED = 2000; // over two hours of them
const RUNS_LISTED = 12;
const REFRESH_S = 3;

/** A recording's subject, note and so on, which the live messages leave out. */
export const describedRecording = (id) => fetched(`recording ${id}`, () => ask(recordingPath(id)));

/** Its value is { recording, findings }. It is read again every few seconds until the recording has closed. */
export function wholeRecording(id) {
  const load = async () => ({
    recording: await ask(recordingPath(id)),
    findings: await readResults(new Findings(id, BREATHS_REVIEWED)),
  });
  return fetched(`whole ${id}`, load, "", ({ recording }) => (recording.state === "closed" ? Infinity : REFRESH_S));
}

export const storedWaveform = (id, fields, version = "") =>
  fetched(`waveform ${id}`, () => ask(withQuery(`${recordingPath(id)}/waveform`, fields)), `${JSON.stringify(fields)} ${version}`);

export const storedHeatMap = (id, version) => fetched(`heatmap ${id}`, () => ask(`${recordingPath(id)}/heatmap`), version);

/**
 * A gas chromatograph's latest `runs`, newest first, each as { recording, findings }. `latest` is the newest that has
 * closed, and `scored` the newest that was scored against a background.
 */
export function recentRuns(instrument) {
  const { id, state } = instrument.status.recording ?? {};
  return fetched(`runs ${instrument.name}`, () => loadRuns(instrument.name), `${id} ${state} ${instrument.closings}`);
}

const runsRead = new Map(); // by instrument, then by recording; a closed run never changes

async function loadRuns(name) {
  const rows = (await ask(withQuery("/recordings", { instrument: name, last: RUNS_LISTED }))).reverse();
  const read = async (recording) => {
    const id = recording.recording;
    if (recording.state !== "closed") return { recording, findings: null };
    return runsRead.get(name)?.get(id) ?? { recording, findings: await readResults(new Findings(id, RUNS_LISTED)) };
  };
  const runs = [];
  for (const row of rows) runs.push(await read(row));
  const closed = runs.filter((run) => run.findings);
  runsRead.set(name, new Map(closed.map((run) => [run.recording.recording, run])));
  return { runs, latest: closed[0], scored: closed.find((run) => run.findings.verdicts.size) };
}
