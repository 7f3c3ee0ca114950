// The optional alarm sound: more and faster pulses for a higher priority, as on a patient monitor.

import { nowS } from "../link/link.js";
import { remember, remembered } from "../ui/preferences.js";
import { redraw } from "../ui/redraw.js";

const BURSTS = {
  high: { pulsesS: [0, 0.2, 0.4, 0.8, 1.0], hz: 880, everyS: 4 },
  medium: { pulsesS: [0, 0.35, 0.7], hz: 660, everyS: 10 },
  low: { pulsesS: [0, 0.4], hz: 520, everyS: 30 },
};
const PULSE_S = 0.14;

let wanted = remembered("sound") === "on";
let audio = null;
let last = { priority: null, atS: -Infinity };

/** "blocked" is wanted, but a browser plays nothing until its page has been touched. */
export const soundState = () => (!wanted ? "off" : audio ? "on" : "blocked");

export function switchSound() {
  wanted = soundState() !== "on";
  remember("sound", wanted ? "on" : null);
  if (wanted) {
    audio ??= new AudioContext();
    play({ ...BURSTS.low, pulsesS: [0] });
  }
  redraw();
}

// Any touch will do, so that a page that has been reloaded does not stay silent. This runs after the switch's own.
addEventListener("click", () => {
  if (wanted) audio ??= new AudioContext();
});

/** To be called often, with the priority of what should be heard now, or null. */
export function soundAlarm(priority) {
  if (soundState() !== "on" || !priority) last.priority = null;
  else if (priority !== last.priority || nowS() - last.atS >= BURSTS[priority].everyS) {
    last = { priority, atS: nowS() };
    play(BURSTS[priority]);
  }
}

function play({ pulsesS, hz }) {
  if (audio.state !== "running") audio.resume();
  for (const afterS of pulsesS) {
    const startS = audio.currentTime + afterS;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: hz });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(0.4, startS, 0.008).setTargetAtTime(0, startS + PULSE_S - 0.04, 0.008);
    tone.connect(volume).connect(audio.destination);
    tone.start(startS);
    tone.stop(startS + PULSE_S);
  }
}
