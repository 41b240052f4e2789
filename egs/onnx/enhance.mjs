// Enhance a WAV file without Python. In a browser the calls to onnxruntime are the same.
//
//   mdfront export --input-type audio --output audio audio.onnx
//   npm install
//   node enhance.mjs audio.onnx noisy.wav clean.wav
import { readFileSync, writeFileSync } from "node:fs";
import { InferenceSession, Tensor } from "onnxruntime-web";
import wavefile from "wavefile";

const RATE = 16000; // the export's --sample-frequency

const [model, source, target] = process.argv.slice(2);
const wav = new wavefile.WaveFile(readFileSync(source));
const { sampleRate, numChannels } = wav.fmt;
if (sampleRate !== RATE || numChannels !== 1) {
  console.error(`${source} has ${numChannels} channel(s) at ${sampleRate} Hz. Give one at ${RATE} Hz`);
  process.exit(1);
}
wav.toBitDepth("32f");
const samples = wav.getSamples(false, Float32Array);

const session = await InferenceSession.create(readFileSync(model));
const { enhanced } = await session.run({
  audio: new Tensor("float32", samples, [1, samples.length]),
  lengths: new Tensor("int64", [BigInt(samples.length)], [1]),
});

const clean = new wavefile.WaveFile();
clean.fromScratch(1, RATE, "32f", enhanced.data);
clean.toBitDepth("16");
writeFileSync(target, clean.toBuffer());
