"""Writing audio."""

import hashlib
import io
import re
import struct
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.sound import Form, Labels

FORMATS = {".wav": "WAV", ".flac": "FLAC"}
SOFTWARE = "mdfront"  # starts the tag by which it knows its own recordings
# Editors copy tags, so ours ends in a seal: a hash of all the file's other bytes.
_OWN_TAG = re.compile(rf"{SOFTWARE}(?: (?P<digest>[0-9a-f]+))? sha256:(?P<seal>[0-9a-f]{{20}})".encode())
_BLANK_SEAL = " sha256:" + 20 * "0"
_HEAD_BYTES = 1 << 16  # hold all the tags
_DEEP = {"PCM_24": "PCM_24", "ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32"}
_DEEP |= {name: name for name in ("PCM_32", "FLOAT", "DOUBLE")}
_TAGS = {name: name for name in ("title", "artist", "album", "date", "comment", "copyright", "genre")}
_TAGS["track"] = "tracknumber"  # FFmpeg's names, and libsndfile's
# The layouts that FLAC's counts of channels stand for.
_FLAC_LAYOUTS = (0x7, 0x33, 0x603, 0x37, 0x607, 0x3F, 0x60F, 0x70F, 0x63F)
_LONGEST_TAG = 500  # characters; libsndfile reads no tag after one of 2,048 bytes
_NO_CHARACTER = re.compile("[\ufffe\uffff]")  # libFLAC refuses these, and libsndfile then frees the tag twice.
_LAYOUT_PLACE = 40  # in the header of an extensible WAV file
_BROADCAST_TEXTS = ("comment", "encoded_by", "originator_reference", "date", "creation_time")
_BROADCAST_CHUNK = struct.Struct("<4sI256s32s32s10s8sQH254x")  # EBU Tech 3285: those texts, the timecode, the version


def subtype_for(kind: str, own: str, bits: int | None = None) -> str:
    """Choose the kind of sample to write. Without `bits` it has 16 or more: the input's `own`, if the format can."""
    if bits == 32 and kind != "WAV":
        raise InputError(f"{kind} cannot hold 32 bits. Give --bits 24, or write a .wav file")
    if bits:
        return f"PCM_{bits}"
    if own not in _DEEP:
        return "PCM_16"
    return _DEEP[own] if kind == "WAV" else "PCM_24"


def timecode_of(labels: Labels) -> int | None:
    """Return a broadcast WAV file's start, in samples since midnight."""
    text = labels.tags.get("time_reference", "")
    return int(text) if re.fullmatch(r"[0-9]{1,15}", text) else None


def labels_lost(labels: Labels, kind: str) -> str | None:
    """Say what a kind of file cannot hold."""
    if kind == "FLAC" and labels.layout not in (0, *_FLAC_LAYOUTS):
        return "the places of its channels"
    return "its timecode" if kind == "FLAC" and timecode_of(labels) else None


def _complete_wav(stream: IO[bytes], labels: Labels) -> None:
    """Write what soundfile offers no way to."""
    if labels.layout:
        stream.seek(_LAYOUT_PLACE)
        stream.write(struct.pack("<I", labels.layout))
    size = stream.seek(0, io.SEEK_END)
    if (timecode := timecode_of(labels)) is not None:
        texts = (labels.tags.get(name, "").encode(errors="replace") for name in _BROADCAST_TEXTS)
        size += stream.write(
            bytes(size % 2) + _BROADCAST_CHUNK.pack(b"bext", _BROADCAST_CHUNK.size - 8, *texts, timecode, 1)
        )
    if size >= 1 << 32:
        raise InputError("the audio is over the 4 GiB that WAV can hold. Write a .flac file")
    stream.seek(4)
    stream.write(struct.pack("<I", size - 8))


def _seal_of(stream: IO[bytes], tag: re.Match[bytes]) -> bytes:
    """Hash a file but for the seal in `tag`, which was found in its first bytes."""
    digest = hashlib.sha256(tag.string[: tag.start("seal")])
    stream.seek(tag.end("seal"))
    while chunk := stream.read(1 << 20):
        digest.update(chunk)
    return digest.hexdigest()[: len(tag["seal"])].encode()


def _seal(stream: IO[bytes]) -> None:
    """Fill in the seal of a finished file, if it has our tag."""
    stream.seek(0)
    if tag := _OWN_TAG.search(stream.read(_HEAD_BYTES)):
        seal = _seal_of(stream, tag)
        stream.seek(tag.start("seal"))
        stream.write(seal)


def write_blocks(
    target: IO[bytes] | Path, blocks: Iterable[Array], form: Form, kind: str, labels: Labels | None = None
) -> None:
    """Write floats in ±1, with a column for each channel if there are several. Of the tags, `software` is ours."""
    import soundfile

    labels = labels or Labels({})
    container = "WAVEX" if kind == "WAV" and labels.layout else kind
    try:
        with soundfile.SoundFile(target, "w", form.rate, form.channels, form.subtype, format=container) as sound:
            if software := labels.tags.get("software"):  # It comes first, as another tag may quote an older one.
                sound.software = software + _BLANK_SEAL
            for name, own_name in _TAGS.items():
                if text := labels.tags.get(name):
                    setattr(sound, own_name, _NO_CHARACTER.sub("\ufffd", text[:_LONGEST_TAG]))
            for block in blocks:
                sound.write(block)
    except soundfile.LibsndfileError as error:
        if "ystem error" in error.error_string:
            raise OSError(f"cannot write {target}") from None
        raise InputError(f"{kind} cannot hold {form.channels} channels at {form.rate} Hz. Write a .wav file") from None
    with target.open("r+b") if isinstance(target, Path) else nullcontext(target) as stream:
        if kind == "WAV":
            _complete_wav(stream, labels)
        if software:
            _seal(stream)


def encode_audio(samples: Array, rate: int) -> bytes:
    """Encode samples as a 16-bit WAV file."""
    form = Form(rate, 1 if samples.ndim == 1 else samples.shape[1], "PCM_16")
    write_blocks(data := io.BytesIO(), [samples], form, "WAV")
    return data.getvalue()


def own_digest(path: Path) -> str | None:
    """Return the digest, which may be empty, in a recording that is still as mdfront wrote it; else None."""
    with suppress(OSError), path.open("rb") as stream:
        tag = _OWN_TAG.search(stream.read(_HEAD_BYTES))
        if tag and tag["seal"] == _seal_of(stream, tag):
            return (tag["digest"] or b"").decode()
    return None
