"""Print the tables of docs/audio.md: the enhanced waveform's quality, and what it does for neural recognisers."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import Bench, bench_module, print_head, print_row, print_tables
from threadpoolctl import threadpool_limits

import mdfront
from mdfront.arrays import Array
from mdfront.decoder.word_errors import count_errors
from mdfront.features.resynthesis import audio_config

RATE, FULL_SCALE = 16000, 32768
PEERS = {"noisereduce": "noisereduce", "RNNoise": "rnnoise", "DeepFilterNet 3": "deepfilternet"}
RECOGNISERS = ("facebook/wav2vec2-base-960h", "openai/whisper-tiny")
SNRS = (0, 10)
TOO_SHORT = 1e-5  # what pystoi gives for under 0.4 s of speech

Denoiser = Callable[[Array], Array]  # on the 16-bit scale


def _mdfront(enhancer: mdfront.Enhancer, samples: Array) -> Array:
    return FULL_SCALE * mdfront.enhance_audio(samples / FULL_SCALE, RATE, enhancer)[0]


def denoisers(shared: Path, *strengths: float) -> dict[str, Denoiser]:
    methods: dict[str, Denoiser] = {"none": np.asarray}
    methods |= {title: bench_module(shared, "peers").PEERS[name]() for title, name in PEERS.items()}
    for strength in strengths:
        enhancer = mdfront.Enhancer(audio_config(RATE), options=mdfront.Options(strength=strength))
        methods["mdfront" + f", strength {strength}" * (strength < 1)] = partial(_mdfront, enhancer)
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
    for title, denoise in denoisers(shared, 1).items():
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


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9']+", text.lower())


def _recogniser(name: str) -> Callable[[Array], str]:
    import torch
    import transformers

    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    recognise: Any = transformers.pipeline("automatic-speech-recognition", name, device="cpu")
    greedy = {"generate_kwargs": {"language": "en", "num_beams": 1, "max_new_tokens": 80}} if "whisper" in name else {}
    return lambda samples: recognise((samples / FULL_SCALE).astype(np.float32), **greedy)["text"]


def recognisers(bench: Bench) -> None:
    """Each LibriSpeech utterance is mixed with one of the four noises at each SNR."""
    tools, recordings, folder = (
        bench_module(shared := bench.shared),
        list(noises(shared).values()),
        shared / "data/librispeech",
    )
    text = tools.read_table(folder / "test.text")
    sets = {"clean": [tools.read_audio(folder / f"test/{key}.flac") for key in text]}
    for turn, snr in enumerate(SNRS):
        sets[f"{snr} dB"] = [
            speech + tools.noise_for(speech, recordings[(n + turn) % len(recordings)], snr, key)
            for n, (key, speech) in enumerate(zip(text, sets["clean"], strict=True))
        ]
    models = [_recogniser(name) for name in RECOGNISERS]
    print_head("Denoiser", *(f"{Path(name).name}, {part}" for name in RECOGNISERS for part in sets))
    for title, denoise in denoisers(shared, 1, 0.7).items():
        parts = [
            [denoise(x) for x in sets[part]] if part != "clean" or title in ("none", "mdfront") else [] for part in sets
        ]
        counts = [
            np.array(
                [count_errors(_words(said), _words(model(x))) for said, x in zip(text.values(), part, strict=False)]
            )
            for model in models
            for part in parts
        ]
        print_row(
            title, *(float(100 * count[:, 1:].sum() / count[:, 0].sum()) if len(count) else "" for count in counts)
        )


if __name__ == "__main__":
    threadpool_limits(1)
    print_tables(__doc__, quality, recognisers)
