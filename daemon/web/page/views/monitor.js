// One instrument's monitor: the heading and controls that all kinds share.

import { station } from "../model/station.js";
import { working } from "../model/verdicts.js";
import { controls, recordingLabel } from "../parts/controls.js";
import { answerTile } from "../parts/glance.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { empty, originBadge } from "../ui/widgets.js";
import { KINDS } from "../ui/words.js";
import { breathMonitor } from "./monitor-breaths.js";
import { gcmsMonitor, imsMonitor } from "./monitor-runs.js";

const MONITORS = { ms: breathMonitor, co2: breathMonitor, ims: imsMonitor, gcms: gcmsMonitor };

export function monitor(name) {
  const instrument = station.instrument(name);
  if (!instrument)
    return empty(
      "search",
      `There is no instrument called ${name}`,
      "It appears here when it connects. ",
      h("a", { href: hrefOf() }, "See the others"),
    );
  const health = working(instrument);
  const own = MONITORS[instrument.kind];
  return [
    h(
      ".heading",
      h(".title", h("h1", name), h("span.muted", KINDS[instrument.kind]), originBadge(instrument.status.origin)),
      recordingLabel(instrument),
      controls(instrument),
    ),
    own
      ? own(instrument, health)
      : [
          h(".answers", answerTile("Instrument", health)),
          empty("wave", "No data yet", "Its monitor appears with its first measurement."),
        ],
  ];
}
