// The rows of a GC-IMS run so far. A run of any length fits, since neighbours are pooled by their highest values.

const MOST_ROWS = 900; // about a heat map's pixels

export class Spectra {
  recording = null;
  rows = [];
  changes = 0;
  lastRunS = 0; // how long the run before took
  #stepS = 0; // rows that are closer than this share one

  add(spectrum) {
    if (spectrum.recording !== this.recording) {
      this.lastRunS = this.rows.length ? this.rows.at(-1).t - this.rows[0].t : 0;
      [this.recording, this.rows, this.#stepS] = [spectrum.recording, [], 0];
    }
    [this.startMs, this.stepMs] = [spectrum.drift_start_ms, spectrum.drift_step_ms];
    this.#append(row(spectrum.retention_s, spectrum.values));
  }

  /** Puts the daemon's rows in place of those that the page has, up to where they end. */
  catchUp(spectra) {
    if (!spectra.length) return;
    const same = spectra[0].recording === this.recording;
    const rows = same ? this.rows : [];
    if (same) this.rows = rows.filter((each) => each.t < spectra[0].retention_s);
    spectra.forEach((spectrum) => this.add(spectrum));
    rows.filter((each) => each.t > spectra.at(-1).retention_s).forEach((each) => this.#append(each));
  }

  /** A whole run, as the store gives it. */
  restore({ recording, retention_s, drift_ms, values }) {
    const drift = {
      drift_start_ms: drift_ms[0],
      drift_step_ms: (drift_ms.at(-1) - drift_ms[0]) / (drift_ms.length - 1),
    };
    this.catchUp(retention_s.map((at, i) => ({ recording, retention_s: at, values: values[i], ...drift })));
  }

  #append(next) {
    const last = this.rows.at(-1);
    if (last && next.values.length !== last.values.length) this.rows = [];
    else if (last && next.t <= last.t) return;
    if (this.rows.length && next.t - last.t < this.#stepS) this.rows[this.rows.length - 1] = pooled(last, next);
    else this.rows.push(next);
    if (this.rows.length > MOST_ROWS) {
      this.rows = this.rows.flatMap((each, i, all) => (i % 2 ? [] : [all[i + 1] ? pooled(each, all[i + 1]) : each]));
      this.#stepS = (0.9 * (next.t - this.rows[0].t)) / this.rows.length;
    }
    this.changes += 1;
  }
}

const row = (t, values) => ({ t, values: Float32Array.from(values), highest: Math.max(...values) });

const pooled = (first, second) =>
  row(
    first.t,
    first.values.map((value, i) => Math.max(value, second.values[i])),
  );
