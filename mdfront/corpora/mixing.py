"""Noisy sets that keep both parts of each mixture."""

import hashlib
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from lhotse import MonoCut, SupervisionSegment
from lhotse.cut import MixedCut, MixTrack

from mdfront.arrays import Array
from mdfront.corpora.kaldi_export import KaldiExport, kaldi_key
from mdfront.corpora.manifests import encode_manifest, recording_of
from mdfront.corpora.sources import NamedAudio, read_sounds
from mdfront.errors import InputError, blaming
from mdfront.features.config import FULL_SCALE
from mdfront.features.resampling import resample
from mdfront.flags.manifests import MixFlags
from mdfront.io.audio.writer import encode_audio
from mdfront.io.outputs import Outputs
from mdfront.jobs.progress import progress_bar

log = logging.getLogger(__name__)

MAX_MIXTURES = 2_000_000
_PEAK = 32766  # leaves room for the rounding of two parts
_TRIES = 20  # at finding a stretch of noise that is not digital silence


def _generator(*names: object) -> np.random.Generator:
    """Seed a generator by what it is for, so that no mixture depends on which others are made."""
    return np.random.default_rng(list(hashlib.sha256(repr(names).encode()).digest()))


def mixed_parts(speech: Array, noise: Array, snr: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the speech, and a stretch of the noise `snr` dB under it, as int16 whose sum cannot clip."""
    for start in rng.integers(len(noise) - len(speech) + 1 if len(noise) >= len(speech) else len(noise), size=_TRIES):
        if (stretch := noise.take(start + np.arange(len(speech)), mode="wrap").astype(np.float64)).std():
            break
    else:
        raise InputError("the noise is silent. Leave it out")
    parts = FULL_SCALE["kaldi"] * np.stack([speech, stretch * speech.std() / stretch.std() / 10 ** (snr / 20)])
    peak = max(np.abs(parts).max(), np.abs(parts.sum(axis=0)).max())
    speech, noise = np.rint(parts * min(1, _PEAK / max(peak, 1))).astype(np.int16)
    return speech, noise


def _plan(
    flags: MixFlags, speech: list[NamedAudio], noises: list[NamedAudio]
) -> Iterator[tuple[NamedAudio | None, NamedAudio, list[float]]]:
    """Yield (noise, utterance, SNRs), with each noise's work together, so that only one is in memory."""
    snrs = [snr for snr in flags.snrs if snr is not None]
    if not flags.once:
        yield from ((None, sound, [np.inf]) for sound in speech if None in flags.snrs)
        yield from ((noise, sound, snrs) for noise in noises for sound in speech if snrs)
        return
    draws = [_generator(flags.seed, sound.name).integers([len(noises), len(flags.snrs)]) for sound in speech]
    for (noise, n), sound in sorted(zip(draws, speech, strict=True), key=lambda pair: pair[0][0]):
        yield (None, sound, [np.inf]) if (snr := flags.snrs[n]) is None else (noises[noise], sound, [snr])


class _NoisySet:
    def __init__(self, outputs: Outputs, folder: Path) -> None:
        self.outputs, self.folder, self.export, self.cuts = outputs, folder, KaldiExport(), list[MixedCut]()
        self._saved: dict[bytes, str] = {}

    def _save(self, samples: Array, rate: int) -> str:
        """Write samples once, however many mixtures have them. Files are numbered, since a name is the user's text."""
        if (digest := hashlib.sha256(data := encode_audio(samples, rate)).digest()) not in self._saved:
            self._saved[digest] = str(self.folder / f"wav/{len(self._saved) // 1000}/{len(self._saved)}.wav")
            self.outputs.write(self._saved[digest], data)
        return self._saved[digest]

    def add(self, sound: NamedAudio, condition: tuple[str, str], speech: Array, noise: Array, rate: int) -> None:
        speaker, seconds = sound.speaker or sound.name, len(speech) / rate
        key, parts = kaldi_key(condition, speaker, sound.name), {"speech": speech, "noise": noise}
        paths = {name: self._save(samples, rate) for name, samples in parts.items()}
        self.export.add(key, condition, speaker, sound.text, wav=self._save(speech + noise, rate), **paths)
        recordings = [recording_of(f"{key}-{name}", path, rate, len(speech)) for name, path in paths.items()]
        tracks = [MixTrack(MonoCut(recording.id, 0, seconds, 0, recording=recording)) for recording in recordings]
        custom = dict(zip(("noise", "snr"), condition, strict=True))
        said = SupervisionSegment(key, recordings[0].id, 0, seconds, text=sound.text, speaker=speaker, custom=custom)
        tracks[0].cut.supervisions.append(said)
        self.cuts.append(MixedCut(key, tracks))


def mix_all(flags: MixFlags) -> None:
    """Mix speech with noises at each SNR, and write the mixtures."""
    speech, noises = read_sounds(flags.speech, flags.supervisions), read_sounds(flags.noises)
    if unknown := set(flags.only) - {noise.name for noise in noises}:
        raise InputError(f"{flags.noises} has no noise called {min(unknown)}. Its first is {noises[0].name}")
    noises = [noise for noise in noises if noise.name in flags.only or not flags.only]
    if (count := len(speech) * (1 if flags.once else len(noises) * len(flags.snrs))) > MAX_MIXTURES:
        raise InputError(f"that would be {count} mixtures, and the limit is {MAX_MIXTURES}. Add --once or --only")
    log.info("mixing %d utterances with %d noises, seed %d", len(speech), len(noises), flags.seed)
    with Outputs() as outputs, progress_bar(None, "mixtures") as bar:
        noisy, loaded = _NoisySet(outputs, outputs.new_folder(flags.out)), dict[tuple[str, int], Array]()
        for noise, sound, snrs in _plan(flags, speech, noises):
            with blaming(flags.speech, sound.name):
                samples, rate = sound.read()
                samples, rate = resample(samples, rate, flags.rate or rate), flags.rate or rate
                if not len(samples) or not samples.std():
                    raise InputError("it is silent, and so has no SNR. Leave it out")
            with blaming(flags.noises, noise and noise.name):
                if noise and (noise.name, rate) not in loaded:
                    loaded = {(noise.name, rate): resample(*noise.read(), rate)}
                recording = loaded[noise.name, rate] if noise else samples
                for snr in snrs:
                    parts = mixed_parts(
                        samples, recording, snr, _generator(flags.seed, sound.name, noise and noise.name)
                    )
                    noisy.add(sound, (noise.name, f"{snr:g}dB") if noise else ("none", "clean"), *parts, rate)
                    bar.update()
        noisy.export.write(outputs, noisy.folder)
        outputs.write(noisy.folder / "cuts.jsonl.gz", encode_manifest(noisy.cuts))
    log.info("wrote %d mixtures to %s", len(noisy.cuts), flags.out)
