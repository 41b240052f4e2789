"""Whether the speech that a model is to learn from is clean."""

import heapq
import logging
import zlib

import numpy as np

from mdfront.arrays import Array
from mdfront.enhancer.enhancer import Enhancer
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import to_log_power
from mdfront.io.text import to_bytes
from mdfront.methods.options import Options
from mdfront.models.model import why_not_general

log = logging.getLogger(__name__)

_UTTERANCES, _FRAMES = 20, (50, 1000)  # that are judged; the fewest frames of one, and the most
_NOISY_DB, _NOISY_SHARE = 12, 0.25


class NoiseCheck:
    """Keeps a few utterances, chosen by their keys, for the built-in network to judge."""

    def __init__(self, config: MelConfig) -> None:
        self.config, self.kept = config, list[tuple[int, str, Array]]()

    def add(self, key: str, log_mel: Array) -> None:
        if len(log_mel) >= _FRAMES[0]:
            entry = zlib.crc32(to_bytes(key)), key, log_mel[: _FRAMES[1]].copy()
            (heapq.heappush if len(self.kept) < _UTTERANCES else heapq.heappushpop)(self.kept, entry)

    def _snr(self, enhancer: Enhancer, log_mel: Array) -> float:
        """Return the median band's, in dB, so that neither rumble nor pre-emphasis decides."""
        estimate = enhancer.features(log_mel, None, 0).log_mel
        whole, speech = (np.exp(to_log_power(matrix, self.config), dtype=float) for matrix in (log_mel, estimate))
        share = np.median(speech.sum(axis=0) / whole.sum(axis=0))
        return float(10 * np.log10(share / max(1 - share, 1e-6) + 1e-6))

    def warn(self, name: str) -> None:
        """Log a warning if much of the speech is noisy. Bands that the network cannot read are not judged."""
        if why_not_general(self.config) or not self.kept:
            return
        options = Options(dereverberate=False, recogniser="clean-trained")
        enhancer = Enhancer(self.config, options=options, check=False)
        snrs = {key: self._snr(enhancer, log_mel) for _, key, log_mel in self.kept}
        noisy = [key for key, snr in snrs.items() if snr < _NOISY_DB]
        if len(noisy) > _NOISY_SHARE * len(snrs):
            worst = min(noisy, key=snrs.__getitem__)
            log.warning(
                "%s seems noisy: %d of %d utterances have an SNR under %d dB, and %s has %.0f. The model will take "
                "that noise for speech. Give clean speech, and the noise with --noises",
                *(name, len(noisy), len(snrs), _NOISY_DB, worst, snrs[worst]),
            )
