// What has been found in one recording. Results may be added twice and in any order, as when a page catches up.

const MOST_PEAKS = 5000;

/** Puts `item` into a list that is sorted by `field`, in place of its earlier copy, and keeps the last `most`. */
function insert(list, item, field, most) {
  const at = list.findLastIndex((other) => other[field] <= item[field]);
  if (at >= 0 && list[at].id === item.id) list[at] = item;
  else if (!list.some((other) => other.id === item.id)) list.splice(at + 1, 0, item);
  if (list.length > most) list.shift();
}

export class Findings {
  breaths = [];
  targets = new Map(); // by name, each a list
  verdicts = new Map(); // the latest `on_breath` of each feature
  enough = new Map(); // by name
  peaks = [];
  links = [];
  components = [];
  events = []; // marks, gaps, apnoeas and alarms
  summary = {}; // the kinds that come once, such as `gcms_run`
  changes = 0;

  /** It keeps the `most` latest breaths and events. */
  constructor(recording, most) {
    Object.assign(this, { recording, most });
  }

  add({ intensity, mz, breath_sum, air_sum, points, ...result }) {
    const { kind, name, feature } = result;
    this.changes += 1;
    if (kind === "breath") insert(this.breaths, result, "index", this.most);
    else if (kind === "target")
      insert(this.targets.get(name) ?? this.targets.set(name, []).get(name), result, "index", this.most);
    else if (kind === "enough_sampled") this.enough.set(name, result);
    else if (kind === "ims_peak") insert(this.peaks, result, "index", MOST_PEAKS);
    else if (kind === "ims_link") insert(this.links, result, "dimer", MOST_PEAKS);
    else if (kind === "component") insert(this.components, result, "index", MOST_PEAKS);
    else if (["mark", "gap", "apnoea", "alarm"].includes(kind)) insert(this.events, result, "time_ms", this.most);
    else if (kind !== "on_breath") this.summary[kind] = result;
    else if (!(this.verdicts.get(feature)?.n > result.n)) this.verdicts.set(feature, result);
  }

  /** Changes whenever a figure has to be drawn again. */
  get version() {
    return `${this.recording} ${this.changes}`;
  }

  /** The features that come from the breath: the confirmed first, then the strongest. */
  get fromBreath() {
    return [...this.verdicts.values()]
      .filter((verdict) => verdict.on_breath || verdict.confirmed)
      .sort((a, b) => Boolean(b.confirmed) - Boolean(a.confirmed) || b.fold_change - a.fold_change);
  }

  /** The name of the target or compound that a feature is, if it has one. */
  nameOf(feature) {
    for (const [name, list] of this.targets) if (list[0].channel === feature) return name;
    return this.components.find((component) => component.feature === feature)?.name;
  }
}

export function mean(values) {
  const known = values.filter((value) => value != null);
  return known.length ? known.reduce((sum, value) => sum + value) / known.length : null;
}

export const goodOf = (results) => results.filter((result) => result.quality === "good");

/** How many times higher `value` is than `base`, or null where that means nothing. */
export const ratio = (value, base) => (value != null && base > 0 ? value / base : null);
