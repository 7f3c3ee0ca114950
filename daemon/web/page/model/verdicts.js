// The three questions at the bedside: is it working, are the breaths good, is there enough?
// Each answer is { tone, word, detail }.

import { STALE_S, link } from "../link/link.js";
import { ago, count, sentence, span } from "../ui/format.js";
import { POOR_BECAUSE, UNGATED_BECAUSE, isRun } from "../ui/words.js";
import { goodOf } from "./findings.js";

const SCAN_SLACK_S = 1.5; // how overdue the next scan of a slow instrument may be
// A breath's numbers stand for two and a half usual cycles, within these limits. 30 s is twice the slowest cycle that
// the detector follows. A capnogram's apnoea ends them sooner.
const BREATH_STANDS_S = [10, 30];
const GATING_WAIT_S = 5; // how long a breath may be held for its capnograph
export const RECENT_BREATHS = 10;

const answer = (tone, word, detail) => ({ tone, word, detail });

/** Also says whether the instrument's numbers are `stale`. */
export function working(instrument) {
  const { state, condition, routine, scan_interval_s, recording } = instrument.status;
  const { kind, ageS } = instrument;
  const freshS = Math.max(STALE_S, (scan_interval_s ?? 0) + SCAN_SLACK_S);
  const since = Number.isFinite(ageS) ? `Last data ${ago(ageS)}` : "No data yet";
  const stale = (...words) => ({ ...answer(...words), stale: true });
  if (!link.online) return stale("bad", "No connection", `Station last heard ${ago(link.ageS)}`);
  if (state === "silent") return stale("bad", "Not responding", `${since}. Check its cable and its computer.`);
  if (condition) return stale(routine ? "busy" : "bad", routine ? "Paused" : "Needs attention", sentence(condition));
  if (isRun(kind) && state !== "connected") {
    return state === "waiting"
      ? answer("good", "Ready", "Waiting for the next run")
      : answer("idle", "Between runs", "No run is in progress");
  }
  const kept = ["warn", "Not storing", "Its driver keeps the scans; results come later"];
  if (isRun(kind) && instrument.held) return ageS <= freshS ? answer(...kept) : stale(...kept); // not every run is shown
  if (kind === "gcms") return answer("good", "Receiving", "A run is coming in");
  if (state === "ended") return stale("idle", "Finished", since);
  if (state === "connected" && instrument.wave.preview && ageS <= freshS) return answer(...kept);
  if (state === "waiting" || !recording) return stale("busy", "Waiting", "Connected, and not measuring yet");
  if (instrument.status.late || instrument.wave.late)
    return stale("warn", "Catching up", "This is earlier data, not the present");
  if (ageS > freshS) return stale("bad", "No data", since);
  const fault =
    recording.error ??
    instrument.alarms.find((alarm) => alarm.category === "technical" && alarm.state === "active")?.message;
  if (fault) return answer("warn", "Needs attention", sentence(fault));
  return answer("good", isRun(kind) ? "Running" : "Working", "Data is arriving");
}

/** The latest breath, if its rate and CO2 still describe the subject when the last scan was taken. */
export function currentBreath(instrument) {
  const { findings, status } = instrument;
  const last = findings.breaths.at(-1);
  if (!last || last.late || instrument.wave.preview || status.recording.apnoea) return null;
  const cycleS = last.rate_per_min ? 60 / last.rate_per_min : Infinity;
  const dueS = Math.max(BREATH_STANDS_S[0], 2.5 * cycleS) + (status.capnograph ? GATING_WAIT_S : 0);
  return status.recording.duration_s - last.end_s <= Math.min(dueS, BREATH_STANDS_S[1]) ? last : null;
}

export function breathing(instrument) {
  const { findings, status } = instrument;
  const recent = findings.breaths.slice(-RECENT_BREATHS);
  const last = recent.at(-1);
  if (instrument.wave.preview) return answer("busy", "Waiting", "Breaths are judged once scans are stored again");
  if (status.recording && status.recording.role !== "breath")
    return answer("idle", "Not expected", "This is not a breath recording");
  const pause = status.recording && `No breath for ${span(status.recording.duration_s - (last?.end_s ?? 0))}`;
  // Outside a named recording there may be nobody at the mouthpiece, which is no cause for alarm.
  const concern = (tone) => (status.recording.named ? tone : "idle");
  if (status.recording?.apnoea) return answer(concern("bad"), "No breaths", pause);
  if (!last)
    return answer("busy", "Waiting", status.recording?.breaths ? "Reading the breaths so far" : "No breath found yet");
  if (last.late) return answer("busy", "Waiting", "No breath found since the interruption");
  if (!currentBreath(instrument)) return answer(concern("warn"), "No breaths", pause);
  const good = goodOf(recent).length;
  const tally = recent.length > 1 ? `${good} of the last ${recent.length} were good` : "The first breath was good";
  if (last.quality === "poor") return answer("warn", "Poor", POOR_BECAUSE[last.reason] ?? "The last breath was poor");
  return 2 * good > recent.length ? answer("good", "Good", tally) : answer("warn", "Uneven", tally);
}

/** Also gives the `share` of the targets that have enough. */
export function sampled(instrument) {
  const { targets, enough } = instrument.findings;
  const { role, waiting_for } = instrument.status.recording ?? {};
  if (role && role !== "breath") return answer("idle", "Not judged", "Only a breath recording is judged");
  if (!targets.size)
    return instrument.findings.breaths.length > 2
      ? answer("idle", "Not judged", "No target compound is tracked")
      : answer("busy", "Not yet", "Waiting for good breaths");
  if (waiting_for?.length === 0) return { ...answer("good", "Enough", "Every target is steady"), share: 1 };
  const missing = [...targets.keys()].filter((name) => !enough.has(name));
  const detail =
    missing.length === 1 ? `Waiting for ${missing[0]}` : `${enough.size} of ${count(targets.size, "target")} steady`;
  return { ...answer("busy", "Keep going", detail), share: enough.size / targets.size };
}

/** What picks a paired spectrometer's scans, or null for one that has no capnograph. */
export function gating(instrument) {
  const { capnograph } = instrument.status;
  const last = instrument.findings.breaths.at(-1);
  if (!capnograph) return null;
  if (!last?.gating) return answer("busy", "CO₂ gating: waiting", `Paired with ${capnograph}`);
  if (last.gating === "co2") return answer("good", "CO₂ gating on", `${capnograph} picks the scans`);
  return answer(
    "warn",
    "CO₂ gating off",
    `${UNGATED_BECAUSE[last.gating_reason] ?? "CO₂ cannot be used"}, so the signal itself picks the scans`,
  );
}

/** How a GC run went. Only one of a GC-MS is checked for quality. */
export function outcome(recording) {
  const { error, state, stream_kind, scans, peaks, quality, problems } = recording;
  if (error) return answer("bad", "Failed", sentence(error));
  if (state === "waiting") return answer("idle", "Not begun", "");
  if (state === "open") return answer("busy", stream_kind === "ims" ? "Running" : "Analysing", "");
  if (!scans && !peaks) return answer("idle", "Empty", "");
  if (quality === "poor") return answer("warn", "Poor", problems.map(sentence).join(". "));
  return answer("good", quality ? "Good" : "Complete", "");
}

/** From the value of `recentRuns`. */
export function lastRun(recent) {
  if (!recent) return answer("idle", "Loading", "");
  return recent.latest ? outcome(recent.latest.recording) : answer("idle", "None yet", "Runs appear here as they end");
}
