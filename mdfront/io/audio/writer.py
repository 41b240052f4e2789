"""Writing audio."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.sound import Form

FORMATS = {".wav": "WAV", ".flac": "FLAC"}
SOFTWARE = "mdfront"  # the tag by which it knows its own recordings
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


def write_blocks(
    target: IO[bytes] | Path, blocks: Iterable[Array], form: Form, kind: str, tags: Mapping[str, str] | None = None
) -> None:
    """From floats in ±1, with a column for each channel if there are several."""
    import soundfile

    try:
        with soundfile.SoundFile(target, "w", form.rate, form.channels, form.subtype, format=kind) as sound:
            for name, text in (tags or {}).items():
                setattr(sound, name, text)
            for block in blocks:
                sound.write(block)
    except soundfile.LibsndfileError as error:
        if "ystem error" in error.error_string:
            raise InputError(f"cannot write {target}. Check the disk and its quota, and TMPDIR") from None
        raise InputError(f"{kind} cannot hold {form.channels} channels at {form.rate} Hz. Write a .wav file") from None
    if kind == "WAV" and isinstance(target, Path) and target.stat().st_size >= 1 << 32:
        raise InputError("the audio is over the 4 GiB that WAV can hold. Write a .flac file")


def encode_audio(samples: Array, rate: int) -> bytes:
    """A 16-bit WAV file."""
    form = Form(rate, 1 if samples.ndim == 1 else samples.shape[1], "PCM_16")
    write_blocks(data := io.BytesIO(), [samples], form, "WAV")
    return data.getvalue()


def own_comment(path: Path) -> str | None:
    """The comment in a recording that mdfront wrote; None for any other file."""
    import soundfile

    try:
        with path.open("rb") as stream:
            if not stream.read(4).startswith((b"RIFF", b"fLaC")):
                return None
            stream.seek(0)
            with soundfile.SoundFile(stream) as sound:
                return str(sound.comment) if sound.software.startswith(SOFTWARE) else None
    except (OSError, soundfile.LibsndfileError):
        return None
