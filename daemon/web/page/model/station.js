// The station as the page last heard of it.

import { link } from "../link/link.js";
import { Instrument } from "./instrument.js";

const ORDER = ["ms", "co2", "ims", "gcms", null];

const known = new Map();

export const station = {
  /** The daemon's last status, or null before the first. */
  status: null,
  /** Those of that status, the breath-by-breath ones first. */
  instruments: [],
  /** Counts the recordings that have opened or closed. */
  recordingChanges: 0,

  instrument(name) {
    return this.instruments.find((instrument) => instrument.name === name);
  },

  /** The seconds since a time on the daemon's clock. This browser's wall clock plays no part. */
  secondsSince(timeMs) {
    return (this.status.time_ms - timeMs) / 1000 + link.ageS;
  },

  secondsSinceEnd(recording) {
    return this.secondsSince(recording.time_ms) - recording.duration_s;
  },
};

const named = (name) => known.get(name) ?? known.set(name, new Instrument(name)).get(name);

export function takeMessages(messages) {
  for (const message of messages) {
    if (message.kind === "status") takeStatus(message);
    else if (message.kind !== "alarm") named(message.instrument).take(message); // every status lists the alarms
    if (message.kind === "recording") station.recordingChanges += 1;
  }
}

function takeStatus(status) {
  station.status = status;
  for (const each of status.instruments) named(each.instrument).takeStatus(each, status);
  station.instruments = status.instruments
    .map((each) => named(each.instrument))
    .sort((a, b) => ORDER.indexOf(a.kind) - ORDER.indexOf(b.kind));
}
