// Every station that shares this one's broker. The broker carries no subjects, so none is shown.

import { fetched } from "../link/fetched.js";
import { STALE_S, ask, link, nowS } from "../link/link.js";
import { alarmText, byUrgency, prioritySign } from "../shell/alarm-bar.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { ago, co2, count, fixed, sentence } from "../ui/format.js";
import { empty, originBadge, state } from "../ui/widgets.js";
import { KINDS, isRun } from "../ui/words.js";

const POLL_S = 0.5;

const STATIONS = { online: ["good", "Online"], offline: ["bad", "Offline"], unknown: ["idle", "Not known"] };

export function ward() {
  const { value, atS } = fetched(
    "ward",
    () => ask("/ward"),
    "",
    () => POLL_S,
  );
  const heading = h(".title", h("h1", "Ward"));
  if (!value)
    return [
      h(".heading", heading),
      empty("wave", link.online ? "Loading" : "The ward needs a connection to the station"),
    ];
  const { broker, stations } = value;
  const sinceS = nowS() - atS;
  const fresh = link.online && sinceS < STALE_S;
  return [
    h(
      ".heading",
      heading,
      h("p.muted", `${count(stations.length, "station")}. Alarms are acknowledged at their own station.`),
    ),
    fresh &&
      !broker.connected &&
      h(
        "p.banner.tone-bad",
        { role: "alert" },
        state("bad", "The ward's network (its MQTT broker) cannot be reached, so nothing below is live."),
      ),
    h(
      ".stations",
      stations.map((each) => stationCard(each, fresh, sinceS)),
    ),
    stations.length < 2 &&
      broker.connected &&
      empty("wave", "No other station is here", "Stations appear when they are set to use the same MQTT broker."),
  ];
}

function stationCard({ station, own, state: standing, alarms, instruments }, fresh, sinceS) {
  const live = fresh && standing === "online";
  const sorted = byUrgency(alarms);
  const alarmRow = (alarm) =>
    h(
      ".alarm",
      {
        key: `${alarm.instrument}/${alarm.name}`,
        class: [alarm.priority, alarm.state, alarm.acknowledged && "acknowledged", !(live && alarm.live) && "old"],
      },
      prioritySign(alarm.priority),
      h(
        ".words",
        h("strong", alarmText(alarm)),
        h(
          "span",
          [alarm.instrument, !(live && alarm.live) && "as last heard", alarm.acknowledged && "acknowledged"]
            .filter(Boolean)
            .join(" · "),
        ),
      ),
    );
  return h(
    "section.panel.station",
    { key: station, class: !live && "stale", "aria-label": `Station ${station}` },
    h(
      "header",
      h(".title", h("h2", station), own && h("span.muted", "This station")),
      h(".aside", state(...STATIONS[fresh ? standing : "unknown"])),
    ),
    sorted.map(alarmRow),
    instruments.length
      ? h(
          "ul",
          instruments.map((each) => instrumentRow(each, own, live, sinceS)),
        )
      : h("p.note", "No instruments"),
  );
}

function condition({ state: standing, condition: trouble, routine, stream_kind }, live) {
  if (!live || standing === "unknown") return state("idle", "Not live");
  if (standing === "silent") return state("bad", "Not responding");
  if (trouble) return state(routine ? "busy" : "bad", sentence(trouble));
  if (standing === "connected") return state("good", "Connected");
  if (standing === "waiting" && isRun(stream_kind)) return state("good", "Ready");
  return state("idle", isRun(stream_kind) ? "Between runs" : standing === "waiting" ? "Waiting" : "Finished");
}

function instrumentRow(instrument, own, live, sinceS) {
  const { instrument: name, stream_kind, simulated, replayed, breath, run } = instrument;
  const current = live && (breath ? breath.current : instrument.state !== "silent");
  const reading = (value, unit, look) => h(".reading", { class: look }, h("span.value", value), h("span.unit", unit));
  const last = breath ?? run;
  const age = last && ago(last.age_s + sinceS);
  const remark = breath
    ? current
      ? breath.quality === "good"
        ? "Good breath"
        : "Poor breath"
      : `Last breath ${age}`
    : run && `${run.quality === "poor" ? "Poor run" : "Run"} ${age}`;
  // An old rate must not stand through an apnoea, even in grey.
  const known = (value) => (current || !live ? value : null);
  return h(
    "li",
    { key: name },
    h(
      ".who",
      h(
        ".title",
        h("h3", own ? h("a", { href: hrefOf("instrument", name) }, name) : name),
        originBadge(simulated ? "simulated" : replayed && "replayed"),
      ),
      h("p", condition(instrument, live), h("span.muted", KINDS[stream_kind])),
    ),
    h(
      ".what",
      { class: !current && "stale" },
      h(
        ".readings",
        breath?.end_tidal_co2 != null &&
          reading(co2(known(breath.end_tidal_co2), breath.co2_unit), breath.co2_unit || "CO₂", "of-co2"),
        breath && reading(fixed(known(breath.rate_per_min)), "/min"),
        !breath && run && reading(run.peaks, run.kind === "ims_run" ? "peaks" : "compounds", "minor"),
      ),
      h("p.note", remark || (isRun(stream_kind) ? "Waiting for a run" : "Waiting for a breath")),
    ),
  );
}
