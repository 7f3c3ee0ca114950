// One instrument: its last status, and what it has measured lately.

import { fetched } from "../link/fetched.js";
import { ask, link, nowS } from "../link/link.js";
import { readResults, recordingPath } from "../link/results.js";
import { Findings } from "./findings.js";
import { Spectra } from "./spectra.js";
import { Wave } from "./wave.js";

const BREATHS_KEPT = 120;
const RECORDINGS_KEPT = 4; // one recording's last results can follow the first of the next

export class Instrument {
  status = null;
  info = null;
  alarms = [];
  held = false; // the station's store takes no scans
  wave = new Wave();
  spectra = new Spectra();
  closings = 0; // how many of its recordings have been seen to close
  #findings = new Map();
  #scannedS = null; // when its last scan came, on our clock
  #tracedS = null; // and its last point, which a dead sensor's scans do not give
  #daemonMs = 0;

  constructor(name) {
    this.name = name;
  }

  get kind() {
    return this.status.stream_kind;
  }

  get findings() {
    return this.#findingsOf(this.status.recording?.id ?? null);
  }

  /** The unit of a channel, where the instrument states one. */
  unitOf(channel) {
    return this.info?.units[this.info.channels.indexOf(channel)] ?? "";
  }

  /** How old the newest measurement is, or Infinity if there is none. */
  get ageS() {
    if (this.wave.preview && this.#tracedS !== null) return nowS() - this.#tracedS; // the store has none of these
    if (this.#scannedS === null) return Infinity;
    if (this.wave.late) return Math.max(0, this.#daemonMs - this.wave.timeMs) / 1000 + link.ageS;
    return nowS() - Math.min(this.#scannedS, this.#tracedS ?? Infinity);
  }

  takeStatus(status, { time_ms, alarms, store }) {
    this.status = status;
    this.held = Boolean(store.error);
    this.alarms = alarms.filter((alarm) => alarm.instrument === this.name);
    this.#daemonMs = time_ms;
    const { scan_age_s, recording } = status;
    if (scan_age_s !== null) this.#scannedS = link.sentS - scan_age_s;
    else if (this.#scannedS === null && recording) {
      // A daemon that has restarted knows only its store's times. Both of these are from its own clock.
      this.#scannedS = link.sentS - Math.max(0, (time_ms - recording.time_ms) / 1000 - recording.duration_s);
    }
    if (this.wave.recording) this.wave.annotate(this.#findingsOf(this.wave.recording));
    if (recording && this.kind !== "gcms")
      fetched(`catch-up ${this.name}`, () => this.#catchUp(recording.id), recording.id);
  }

  take(message) {
    if (message.kind === "info") this.info = message;
    else if (message.kind === "ims_spectrum") this.spectra.add(message);
    else if (message.kind === "recording") this.closings += message.state === "closed";
    else if (message.kind === "trace") {
      this.wave.addPoint(message);
      this.#tracedS = nowS() - link.delayS;
      if (!message.late) this.#scannedS = this.#tracedS;
    } else if (message.recording) this.#findingsOf(message.recording).add(message);
  }

  #findingsOf(recording) {
    const findings = this.#findings.get(recording) ?? new Findings(recording, BREATHS_KEPT);
    this.#findings.delete(recording);
    this.#findings.set(recording, findings);
    if (this.#findings.size > RECORDINGS_KEPT) this.#findings.delete(this.#findings.keys().next().value);
    return findings;
  }

  async #catchUp(recording) {
    const path = `/instruments/${encodeURIComponent(this.name)}/views`;
    const [views] = await Promise.all([ask(path), readResults(this.#findingsOf(recording))]);
    if (views.recording === this.status.recording?.id) {
      this.wave.catchUp(views.trace);
      this.spectra.catchUp(views.ims_spectrum);
      const untracedS = this.status.recording.duration_s - views.trace.at(-1)?.t_s;
      if (views.trace.length) this.#tracedS ??= this.#scannedS - Math.max(0, untracedS);
    }
    // A daemon holds no views from before its start, so a finished run is read from its store.
    const { id, state, scans } = this.status.recording ?? {};
    if (this.kind === "ims" && state === "closed" && scans > 1 && this.spectra.recording !== id) {
      const map = await ask(`${recordingPath(id)}/heatmap`);
      if (id === this.status.recording?.id) this.spectra.restore(map);
    }
  }
}
