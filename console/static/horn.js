// The sound of an alarm. It is one looping buffer, as a browser slows the timers of a hidden tab but not its audio.

const RATE = 22050;
// [start, length] in seconds and pitch in hertz, within a period.
const SOUNDS = {
  leak: {
    period: 1,
    notes: [
      [0, 0.35, 960],
      [0.4, 0.35, 720],
    ],
  },
  other: {
    period: 5,
    notes: [
      [0, 0.2, 620],
      [0.3, 0.2, 620],
    ],
  },
};

const audio = new AudioContext();
let playing = { name: null, source: null };

function start(name, loop) {
  const { period, notes } = SOUNDS[name];
  const buffer = audio.createBuffer(1, period * RATE, RATE);
  const wave = buffer.getChannelData(0);
  for (const [begin, length, pitch] of notes) {
    for (let index = 0; index < length * RATE; index++) {
      const time = index / RATE;
      const swell = Math.min(1, time / 0.01, (length - time) / 0.01); // a hard edge would click
      wave[Math.round(begin * RATE) + index] = 0.5 * swell * Math.sin(2 * Math.PI * pitch * time);
    }
  }
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}

// Plays "leak" or "other" until it is told otherwise; null is silence.
export function sound(name) {
  if (name === playing.name) return;
  playing.source?.stop();
  playing = { name, source: name && start(name, true) };
}

export const testSound = () => start("leak", false);

// Browsers keep a page silent until it has been clicked.
export const blocked = () => audio.state !== "running";
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio.resume(), true);
