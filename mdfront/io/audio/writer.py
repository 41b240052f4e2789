"""Writing audio."""

import io
from collections.abc import Iterable

from mdfront.arrays import Array
from mdfront.errors import InputError

FORMATS = {".wav": "WAV", ".flac": "FLAC"}
_DEEP = ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")


def subtype_for(kind: str, own: str, bits: int | None = None) -> str:
    """Without `bits`: at least 16, and as many as the input had if the format can hold them."""
    if bits == 32 and kind != "WAV":
        raise InputError(f"{kind} cannot hold 32 bits. Give --bits 24, or write a .wav file")
    if bits:
        return f"PCM_{bits}"
    if own not in _DEEP:
        return "PCM_16"
    return own if kind == "WAV" else "PCM_24"


def encode_blocks(blocks: Iterable[Array], rate: int, channels: int, kind: str, subtype: str) -> bytes:
    """From floats in ±1, with a column for each channel if there are several."""
    import soundfile

    try:
        with soundfile.SoundFile(data := io.BytesIO(), "w", rate, channels, subtype, format=kind) as sound:
            for block in blocks:
                sound.write(block)
    except soundfile.LibsndfileError:
        raise InputError(f"{kind} cannot hold {channels} channels at {rate} Hz. Write a .wav file") from None
    if kind == "WAV" and data.tell() >= 1 << 32:
        raise InputError("the audio is over the 4 GiB that WAV can hold. Write a .flac file")
    return data.getvalue()


def encode_audio(samples: Array, rate: int) -> bytes:
    """A 16-bit WAV file."""
    return encode_blocks([samples], rate, 1 if samples.ndim == 1 else samples.shape[1], "WAV", "PCM_16")
