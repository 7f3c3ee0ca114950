// Numbers, times and lengths of time, as people read them.

export const NOTHING = "–";

const PREFIXES = [
  [1e12, "T"],
  [1e9, "G"],
  [1e6, "M"],
  [1e3, "k"],
];

/** Three significant figures, with k, M, G or T from ten thousand up. */
export function amount(value) {
  if (value == null) return NOTHING;
  const rounded = Number(value.toPrecision(3));
  const size = Math.abs(rounded);
  if (size === 0) return "0";
  if (size < 1e-3 || size >= 1e15) return rounded.toExponential(1);
  if (size < 1e4) return size < 100 ? rounded.toPrecision(3) : String(rounded);
  const [step, prefix] = PREFIXES.find(([least]) => size >= least);
  return `${(rounded / step).toPrecision(3)}\u202f${prefix}`;
}

export const fixed = (value, digits = 0) => (value == null ? NOTHING : value.toFixed(digits));

/** Whole numbers in mmHg, and tenths in kPa or per cent, as capnographs show it. */
export const co2 = (value, unit) => fixed(value, /hg|torr/i.test(unit ?? "") || value >= 20 ? 0 : 1);

export function times(ratio) {
  if (ratio == null || !Number.isFinite(ratio)) return NOTHING;
  return ratio >= 1e4 ? ">\u202f9999×" : `${ratio.toFixed(ratio < 9.95 ? 1 : 0)}×`;
}

export const count = (n, one, many = `${one}s`) => `${n} ${n === 1 ? one : many}`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** 4:07, or 1:04:07. */
export function stopwatch(seconds) {
  if (seconds == null) return NOTHING;
  const whole = Math.max(0, Math.floor(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (n) => String(n).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

/** 12 s, 3 min, 5 h or 2 days. */
export function span(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 120) return `${whole}\u00a0s`;
  if (whole < 7200) return `${Math.floor(whole / 60)}\u00a0min`;
  return whole < 172800 ? `${Math.floor(whole / 3600)}\u00a0h` : `${Math.floor(whole / 86400)}\u00a0days`;
}

export const ago = (seconds) => (Number.isFinite(seconds) ? `${span(seconds)} ago` : "some time ago");

const TIME = new Intl.DateTimeFormat(undefined, {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  hourCycle: "h23",
});
const DATE = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short", year: "numeric" });

export const timeOfDay = (ms) => TIME.format(ms);
export const dateAndTime = (ms) => `${DATE.format(ms)}, ${TIME.format(ms)}`;
