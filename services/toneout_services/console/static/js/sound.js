// Two soft tones for a new call, a warning, a banner or an alarm, for those who want them.

import { preference } from "./preferences.js";
import { isWaiting, openWarnings } from "./queue.js";
import { state } from "./store.js";

let audio;
let known = null;

export function chime() {
  if (!preference("sound", false)) return;
  audio ??= new AudioContext();
  audio.resume();
  // Until the page has been touched it may not sound, and tones must not pile up.
  if (audio.state !== "running" && !navigator.userActivation?.hasBeenActive) return;
  [660, 880].forEach((frequency, at) => {
    const [tone, volume, start] = [new OscillatorNode(audio, { frequency }), new GainNode(audio), audio.currentTime + 0.18 * at];
    volume.gain.setValueAtTime(0.15, start);
    volume.gain.exponentialRampToValueAtTime(0.001, start + 0.4);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.4);
  });
}

export function chimeOnAlerts() {
  const calls = [...state.cases.values()].filter(isWaiting).map(({ id }) => `call ${id}`);
  const warnings = [...state.cases.values()].flatMap((call) => openWarnings(call).map(({ code, unit }) => `${code} ${call.id} ${unit}`));
  const faults = state.connected ? state.summary.banners.map(({ code }) => code) : ["connection"];
  const present = new Set([...calls, ...warnings, ...faults, ...state.alarms.keys()]);
  if (known && [...present].some((each) => !known.has(each))) chime();
  known = present;
}
