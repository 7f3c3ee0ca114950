// Line icons on a 24-point grid. Each state has a shape of its own, so that none rests on colour.

import { h } from "./dom.js";

const RING = "M12 2.5a9.5 9.5 0 1 0 0 19 9.5 9.5 0 0 0 0-19z";
const SPEAKER = "M4 9.5v5h3.5l4.5 4v-13l-4.5 4z";
const BELL = "M6 16.5V11a6 6 0 0 1 12 0v5.5l1.5 1.5h-15zM10 21h4";

const PATHS = {
  good: `${RING}M7.5 12.5l3 3 6-6.5`,
  warn: "M12 3 1.8 20.5h20.4zM12 10v4.5M12 17.5v.1",
  bad: "M8 2.5h8L21.5 8v8L16 21.5H8L2.5 16V8zM9 9l6 6M15 9l-6 6",
  busy: `${RING}M12 7v5l3.5 2`,
  maybe: `${RING}M9.3 9.5a2.7 2.7 0 1 1 4 2.4c-.9.5-1.3 1-1.3 1.8M12 17v.1`,
  idle: `${RING}M8 12h8`,
  tick: "M5 12.5l4.5 4.5L19 7",
  close: "M6 6l12 12M18 6 6 18",
  record: "M12 5a7 7 0 1 0 0 14 7 7 0 0 0 0-14zM12 11a1 1 0 1 0 0 2 1 1 0 0 0 0-2z",
  stop: "M6.5 6.5h11v11h-11z",
  flag: "M6 21V4h12l-3 4.5 3 4.5H6",
  bell: BELL,
  silence: `${BELL}M3 3l18 18`,
  sound: `${SPEAKER}M15.5 9a4 4 0 0 1 0 6M18 6a8 8 0 0 1 0 12`,
  mute: `${SPEAKER}M16 9.5l5 5M21 9.5l-5 5`,
  theme: `${RING}M12 2.5v19M12 7.5l4-4M12 12.5l7-7M12 17.5l9-9`,
  download: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14",
  print: "M7 9V4h10v5M7 17H4V9h16v8h-3M7 14h10v6H7z",
  compare: "M4 5h6.5v14H4zM13.5 5H20v14h-6.5z",
  back: "M14.5 5l-7 7 7 7",
  next: "M9.5 5l7 7-7 7",
  wave: "M2 17h3c2 0 1.5-8.5 3.5-9l6-1.2c2-.3 1.2 10.2 3.5 10.2h4",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  search: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5l5 5",
};

export function icon(name) {
  return h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, h("path", { d: PATHS[name] }));
}
