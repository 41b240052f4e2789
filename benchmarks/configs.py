"""How much of the log-mel error the built-in network removes, in the configurations that users have.

LibriSpeech's test utterances take turns at the four test noises, at 5 dB.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
from measure import print_head, print_row
from scipy.signal import resample_poly

import mdfront
from mdfront import MelConfig

SNR = 5
CONFIGS = {
    "16 kHz, 23 bands": MelConfig(),
    "16 kHz, 40 bands": MelConfig(num_mel_bins=40),
    "16 kHz, 80 bands, Lhotse's": MelConfig.lhotse(),
    "16 kHz, 128 bands": MelConfig(num_mel_bins=128),
    "8 kHz, 15 bands": MelConfig(sample_frequency=8000, num_mel_bins=15),
    "8 kHz, 23 bands": MelConfig(sample_frequency=8000),
    "8 kHz, 40 bands": MelConfig(sample_frequency=8000, num_mel_bins=40),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    data = parser.parse_args().shared / "data"
    noises, pairs = [soundfile.read(path)[0] for path in sorted(data.glob("noise/test/*"))], []
    for n, path in enumerate(sorted(data.glob("librispeech/test/*"))):
        speech = soundfile.read(path)[0]
        noise = np.resize(np.roll(noises[n % len(noises)], -16000 * n), len(speech))
        pairs.append((speech, speech + noise * np.sqrt(speech.var() / noise.var() / 10 ** (SNR / 10))))
    print_head("Configuration", "Noisy", "Enhanced", "Cut, %", "With audio", "Cut, %")
    for title, config in CONFIGS.items():
        errors, enhancer = [], mdfront.Enhancer(config, options=mdfront.Options(recogniser="clean-trained"))
        for pair in pairs:
            speech, mixture = (resample_poly(samples, int(config.sample_frequency), 16000) for samples in pair)
            clean, noisy = mdfront.log_mel(speech, config), mdfront.log_mel(mixture, config)
            found = noisy, enhancer(noisy).log_mel, enhancer(noisy, audio=mixture).log_mel
            errors.append([np.square(matrix - clean).mean() for matrix in found])
        before, *afters = np.sqrt(np.mean(errors, axis=0))
        print_row(
            title,
            f"{before:.2f}",
            *(text for after in afters for text in (f"{after:.2f}", round(100 - 100 * after / before))),
        )


if __name__ == "__main__":
    main()
