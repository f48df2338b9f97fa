// Raw sound from the microphone, as a WAV file. A speech codec or the browser's voice processing would erase breath.

const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, voiceIsolation: false };
const STALLED_AFTER_MS = 5000;
const DEAD_AFTER_S = 1;

/** The sound stopped before the end. What was heard until then is thrown away. */
export class Interrupted extends Error {
  name = "Interrupted";
}

/** The browser never started its audio. Firefox does this on a device with no sound output. */
class NotStarted extends Error {
  name = "NotStarted";
}

/**
 * Listens for `leadS` seconds, then records `lengthS`. Time is counted in samples, so the file has its full length.
 * `onProgress(seconds, peak)` starts below zero, during the lead. `signal` cancels.
 */
export async function record({ leadS, lengthS, onProgress, signal }) {
  // Safari starts a context only if it is made during the tap, before anything is awaited.
  const context = new AudioContext();
  const opening = navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
  const { stopped, stop, expectProgress, finish } = watch(signal);
  // Every step is raced with `stopped`, since a browser may never answer it.
  const unlessStopped = (step) => Promise.race([step, stopped]);
  try {
    const stream = await unlessStopped(opening);
    expectProgress(new NotStarted());
    await unlessStopped(context.audioWorklet.addModule("/static/phone/capture-worklet.js"));
    const capture = new AudioWorkletNode(context, "capture", { channelCount: 1, channelCountMode: "explicit" });
    context.createMediaStreamSource(stream).connect(capture).connect(context.destination);
    await unlessStopped(context.resume());
    const [track] = stream.getAudioTracks();
    // A track that is muted or has ended goes on delivering zeros, which would pass for a quiet chest.
    track.onmute = track.onended = () => stop(new Interrupted());
    const onBlock = (seconds, peak) => {
      if (track.readyState === "ended" || (track.muted && seconds >= 0)) stop(new Interrupted());
      expectProgress(new Interrupted());
      onProgress(seconds, peak);
    };
    return toWav(await unlessStopped(collect(capture.port, context.sampleRate, { leadS, lengthS, onBlock })), context.sampleRate);
  } finally {
    finish();
    // The patient may allow the microphone after they have cancelled.
    opening.then((stream) => stream.getTracks().forEach((track) => track.stop())).catch(() => {});
    context.close().catch(() => {});
  }
}

/** `stopped` is rejected when the patient cancels, when `stop` is called, or when expected progress does not come. */
function watch(signal) {
  let stop, timer;
  const stopped = new Promise((_resolve, reject) => (stop = reject));
  signal.addEventListener("abort", () => stop(signal.reason));
  const finish = () => clearTimeout(timer);
  const expectProgress = (error) => {
    finish();
    timer = setTimeout(stop, STALLED_AFTER_MS, error);
  };
  return { stopped, stop, expectProgress, finish };
}

function collect(port, rateHz, { leadS, lengthS, onBlock }) {
  const samples = new Float32Array(Math.round(lengthS * rateHz));
  let position = -Math.round(leadS * rateHz);
  let zeros = 0;
  return new Promise((resolve, reject) => {
    port.onmessage = ({ data: block }) => {
      let peak = 0;
      for (const sample of block) {
        peak = Math.max(peak, Math.abs(sample));
        if (position >= 0 && position < samples.length) samples[position] = sample;
        position++;
      }
      // Some phones cut the sound without telling the page. A live microphone always has some noise.
      zeros = peak || position < 0 ? 0 : zeros + block.length;
      if (zeros > DEAD_AFTER_S * rateHz) reject(new Interrupted());
      else if (position >= samples.length) resolve(samples);
      else onBlock(position / rateHz, peak);
    };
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
