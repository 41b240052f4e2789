"""What recorders and networks do to a waveform: codecs, clipping and the telephone."""

import io

import numpy as np
import soundfile
from scipy.signal import butter, resample_poly, sosfilt

from mdfront.arrays import Array, as_float32
from mdfront.network.training import RATE

_CODECS = (("OGG", "OPUS"), ("OGG", "VORBIS"), ("MP3", "MPEG_LAYER_III"))
_TELEPHONE_CODECS = ("ULAW", "GSM610", "IMA_ADPCM")
_TELEPHONE_BAND = butter(4, (250, 3500), "bandpass", fs=RATE // 2, output="sos")


def _round_trip(samples: Array, rate: int, container: str, codec: str, compression: float | None = None) -> Array:
    """Encode and decode samples. A codec that this libsndfile lacks changes nothing."""
    if not soundfile.check_format(container, codec):
        return samples
    file = io.BytesIO()
    soundfile.write(file, samples, rate, codec, format=container, compression_level=compression)
    file.seek(0)
    return soundfile.read(file, dtype="float32")[0]


def compressed(samples: Array, rng: np.random.Generator) -> Array:
    container, codec = _CODECS[rng.integers(len(_CODECS))]
    return _round_trip(samples, RATE, container, codec, rng.uniform(0.88, 0.99))


def telephoned(samples: Array, rng: np.random.Generator) -> Array:
    narrow = sosfilt(_TELEPHONE_BAND, resample_poly(samples, 1, 2))
    coded = _round_trip(narrow, RATE // 2, "WAV", str(rng.choice(_TELEPHONE_CODECS)))
    return resample_poly(coded, 2, 1)


def clipped(samples: Array, rng: np.random.Generator) -> Array:
    limit = np.quantile(np.abs(samples), rng.uniform(0.95, 0.999))
    return samples.clip(-limit, limit)


def damaged(samples: Array, rng: np.random.Generator) -> Array:
    """Put samples through a codec, a telephone or clipping. They keep their gain and length."""
    scale = 2 * np.abs(samples).max() + 1e-9
    damage = (compressed, telephoned, clipped)[rng.integers(3)]
    result = damage(samples / scale, rng)[: len(samples)]
    return as_float32(scale * np.pad(result, (0, len(samples) - len(result))))
