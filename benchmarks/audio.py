"""Print the table of docs/results.md on the enhanced waveform's quality."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measure import Bench, bench_module, print_head, print_row, print_tables
from threadpoolctl import threadpool_limits

import mdfront
from mdfront.arrays import Array
from mdfront.waveform.stft import audio_config

RATE, FULL_SCALE = 16000, 32768
PEERS = {"noisereduce": "noisereduce", "RNNoise": "rnnoise", "DeepFilterNet 3": "deepfilternet"}
OWN = {
    "mdfront": mdfront.Options(),
    "mdfront, `--recogniser clean-trained`": mdfront.Options(recogniser="clean-trained"),
    "mdfront, `--strength 1`": mdfront.Options(strength=1),
}
TOO_SHORT = 1e-5  # what pystoi gives for under 0.4 s of speech

Denoiser = Callable[[Array], Array]  # on the 16-bit scale


def _mdfront(enhancer: mdfront.Enhancer, samples: Array) -> Array:
    return FULL_SCALE * mdfront.enhance_audio(samples / FULL_SCALE, RATE, enhancer)[0]


def denoisers(shared: Path) -> dict[str, Denoiser]:
    methods: dict[str, Denoiser] = {"none": np.asarray}
    methods |= {title: bench_module(shared, "peers").PEERS[name]() for title, name in PEERS.items()}
    for title, options in OWN.items():
        enhancer = mdfront.Enhancer(audio_config(RATE), options=options)
        methods[title] = partial(_mdfront, enhancer)
    return methods


def noises(shared: Path) -> dict[str, Array]:
    return {path.stem: bench_module(shared).read_audio(path) for path in sorted(shared.glob("data/noise/test/*"))}


def si_sdr(speech: Array, found: Array) -> float:
    speech, found = speech - speech.mean(), found - found.mean()
    target = speech * (found @ speech) / (speech @ speech)
    return 10 * np.log10(target.var() / (found - target).var())


def quality(bench: Bench) -> None:
    """On the benchmark's mixtures at 0 and 5 dB. Each utterance takes its turn of the eight conditions twice."""
    from pesq import pesq
    from pystoi import stoi

    tools, pairs = bench_module(shared := bench.shared), []
    conditions = [(name, noise, snr) for name, noise in noises(shared).items() for snr in (0, 5)]
    for n, (utterance, _, speech) in enumerate(tools.an4("test")):
        for name, noise, snr in (conditions[n % 8], conditions[(n + 3) % 8]):
            mixture = speech + tools.noise_for(speech, noise, snr, f"{name}_{snr:02d}dB_{utterance}")
            pairs.append((speech, mixture.round().clip(-FULL_SCALE, FULL_SCALE - 1)))
    print_head("Denoiser", "SI-SDR gain, dB", "STOI", "PESQ")
    for title, denoise in denoisers(shared).items():
        scores = [
            (
                si_sdr(speech, found) - si_sdr(speech, mixture),
                stoi(speech, found, RATE),
                pesq(RATE, speech, found, "wb"),
            )
            for speech, mixture in pairs
            for found in [denoise(mixture).astype(float)]
        ]
        gain, _, rating = np.mean(scores, axis=0)
        intelligibility = np.mean([score for _, score, _ in scores if score != TOO_SHORT])
        print_row(title, gain, f"{intelligibility:.3f}", f"{rating:.2f}")


if __name__ == "__main__":
    threadpool_limits(1)
    print_tables(__doc__, quality)
