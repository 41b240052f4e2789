"""Writing audio."""

import io

from mdfront.arrays import Array

FORMATS = {".wav": "WAV", ".flac": "FLAC"}


def encode_audio(samples: Array, rate: int, kind: str = "WAV", subtype: str = "PCM_16") -> bytes:
    """From floats in ±1, with a column for each channel if there are several."""
    import soundfile

    data = io.BytesIO()
    soundfile.write(data, samples, rate, subtype, format=kind)
    return data.getvalue()
