// An instrument's latest waveform. It runs on through the start of a new recording, whose times count from 0 again.

const KEPT_S = 40;
const MOST_POINTS = 1500;
const JOINED_MS = 3000; // a recording that begins later than this after the last point is a new picture

export class Wave {
  recording = null;
  points = [];
  breaths = []; // each one's selected scans
  marks = [];
  late = false;
  preview = false; // the last point came while the store took no scans
  timeMs = null; // of the last point

  get channel() {
    return this.points.at(-1)?.channel;
  }

  addPoint(trace) {
    if (trace.recording !== this.recording) this.#follow(trace);
    if (trace.t_s <= this.points.at(-1)?.t) return;
    this.points.push(point(trace));
    [this.late, this.preview, this.timeMs] = [Boolean(trace.late), Boolean(trace.preview), trace.time_ms];
    while (this.points.length > MOST_POINTS || this.points[0].t < trace.t_s - KEPT_S) this.points.shift();
  }

  /** Fills in the points that came while the page was not listening. */
  catchUp(traces) {
    const last = traces.at(-1);
    if (!last || (last.recording !== this.recording && last.time_ms < this.timeMs)) return;
    this.addPoint(last);
    const earlier = this.points.filter((each) => each.t < traces[0].t_s);
    const later = this.points.filter((each) => each.t > last.t_s);
    this.points = [...earlier, ...traces.map(point), ...later].slice(-MOST_POINTS);
  }

  /** Takes the shading and the marks from the findings of the recording that is drawn. */
  annotate(findings) {
    const recent = (list, time) => list.filter((each) => each[time] > (this.points.at(-1)?.t ?? 0) - KEPT_S);
    const carried = (list) => list.filter((each) => each.carried);
    const selections = findings.breaths.map((breath) => ({
      from: breath.selected_start_s,
      to: breath.selected_end_s,
      good: breath.quality === "good",
    }));
    const marks = findings.events.filter((event) => event.kind === "mark").map((mark) => ({ t: mark.t_s ?? 0 }));
    this.breaths = recent([...carried(this.breaths), ...selections], "to");
    this.marks = recent([...carried(this.marks), ...marks], "t");
  }

  #follow(trace) {
    const [last, pauseMs] = [this.points.at(-1), trace.time_ms - this.timeMs];
    const joined = last && Math.abs(pauseMs) < JOINED_MS;
    const shiftS = joined && trace.t_s - last.t - Math.max(pauseMs, 1) / 1000;
    this.points = joined ? this.points.map((each) => ({ ...each, t: each.t + shiftS })) : [];
    this.marks = joined ? this.marks.map(({ t }) => ({ t: t + shiftS, carried: true })) : [];
    this.breaths = joined
      ? this.breaths.map(({ from, to, good }) => ({ from: from + shiftS, to: to + shiftS, good, carried: true }))
      : [];
    this.recording = trace.recording;
  }
}

const point = (trace) => ({
  t: trace.t_s,
  value: trace.value,
  exhaling: trace.phase === "exhale",
  channel: trace.channel,
});
