// Raw sound from the microphone, as a WAV file. A speech codec or the browser's voice processing would erase breath.

const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, voiceIsolation: false };
const STALLED_AFTER_MS = 5000;

export class Interrupted extends Error {}

/**
 * Listens for `leadS` seconds, then records `lengthS`. Time is counted in samples, so the file has its full length.
 * `onProgress(seconds, peak)` starts below zero, during the lead. `signal` cancels.
 */
export async function record({ leadS, lengthS, onProgress, signal }) {
  // Safari starts a context only if it is made during the tap, before anything is awaited.
  const context = new AudioContext();
  let stream;
  try {
    stream = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
    await context.audioWorklet.addModule("/static/phone/capture-worklet.js");
    const capture = new AudioWorkletNode(context, "capture", { channelCount: 1, channelCountMode: "explicit" });
    context.createMediaStreamSource(stream).connect(capture).connect(context.destination);
    await context.resume();
    signal.throwIfAborted();
    return toWav(await collect(capture.port, context.sampleRate, { leadS, lengthS, onProgress, signal }), context.sampleRate);
  } finally {
    stream?.getTracks().forEach((track) => track.stop());
    context.close();
  }
}

function collect(port, rateHz, { leadS, lengthS, onProgress, signal }) {
  const samples = new Float32Array(Math.round(lengthS * rateHz));
  let position = -Math.round(leadS * rateHz);
  let watchdog;
  return new Promise((resolve, reject) => {
    const watch = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => reject(new Interrupted()), STALLED_AFTER_MS);
    };
    watch();
    signal.addEventListener("abort", () => reject(signal.reason));
    port.onmessage = ({ data: block }) => {
      watch();
      let peak = 0;
      for (const sample of block) {
        peak = Math.max(peak, Math.abs(sample));
        if (position >= 0 && position < samples.length) samples[position] = sample;
        position++;
      }
      if (position >= samples.length) resolve(samples);
      else onProgress(position / rateHz, peak);
    };
  }).finally(() => {
    clearTimeout(watchdog);
    port.onmessage = null;
  });
}

function toWav(samples, rateHz) {
  const view = new DataView(new ArrayBuffer(44 + 2 * samples.length));
  const bytes = new Uint8Array(view.buffer);
  for (const [at, tag] of [[0, "RIFF"], [8, "WAVEfmt "], [36, "data"]]) bytes.set(new TextEncoder().encode(tag), at);
  for (const [at, value] of [[4, bytes.length - 8], [16, 16], [24, rateHz], [28, 2 * rateHz], [40, bytes.length - 44]]) {
    view.setUint32(at, value, true);
  }
  // PCM, one channel, two bytes a frame, 16 bits.
  for (const [at, value] of [[20, 1], [22, 1], [32, 2], [34, 16]]) view.setUint16(at, value, true);
  samples.forEach((sample, index) => view.setInt16(44 + 2 * index, Math.round(32767 * Math.max(-1, Math.min(1, sample))), true));
  return view.buffer;
}
