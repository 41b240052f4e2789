"""Training a model on a user's clean speech."""

import heapq
import importlib.util
import logging
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError, blaming
from mdfront.features.config import MelConfig
from mdfront.features.extract import resample
from mdfront.io.audio import Clip, audio_files
from mdfront.io.data_dir import read_speakers
from mdfront.io.model_file import encode_model, load_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import Model, why_not_general
from mdfront.models.parts import NETWORKS, Part
from mdfront.network.training import RATE
from mdfront.runs.progress import Tally, progress_bar
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import checked_log_mels
from mdfront.training.priors import ITERATIONS, PriorPlan, PriorTrainer

log = logging.getLogger(__name__)

MAX_SPEECH_HOURS, MAX_NOISE_HOURS = 5, 3  # kept in memory, at 115 MB an hour
_PIECE = 60 * RATE  # samples; long recordings are sampled piece by piece
_HELD_OUT_SHARE = 0.05
_TUNING_RATE, _SCRATCH_RATE = 1.5e-3, 3e-3


@dataclass(frozen=True)
class TrainJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    model: str
    priors: PriorPlan
    seed: int
    noises: str | None
    snr: float | None
    steps: int
    init: str | None
    from_scratch: bool
    variety: float
    causal: bool
    skip_bad: bool


class AudioSample:
    """A random choice of what it is shown, up to so many hours, as 16-bit samples at the network's rate."""

    def __init__(self, hours: float, seed: int) -> None:
        self.room, self.rng = int(hours * 3600 * RATE), np.random.default_rng(seed)
        self.pieces: list[tuple[float, int, str, Array]] = []
        self.shown = 0

    def add(self, group: str, samples: Array, rate: float) -> None:
        if not samples.any():
            return
        samples = resample(samples, rate, RATE)
        samples = (samples * (32767 / np.abs(samples).max())).astype(np.int16)
        for start in range(0, len(samples), _PIECE):
            self.shown += 1
            heapq.heappush(
                self.pieces, (self.rng.random(), self.shown, group, piece := samples[start : start + _PIECE].copy())
            )
            self.room -= len(piece)
            while self.room < 0:
                self.room += len(heapq.heappop(self.pieces)[-1])

    def take(self) -> list[Array]:
        """One recording for each group."""
        groups = defaultdict(list)
        for _, _, group, piece in sorted(self.pieces, key=lambda item: item[1]):
            groups[group].append(piece)
        self.pieces.clear()
        return [np.concatenate(groups.pop(group)) for group in list(groups)]


def _read_noises(folder: str, seed: int) -> list[Array]:
    sample = AudioSample(MAX_NOISE_HOURS, seed)
    for path in audio_files(Path(folder)):
        sample.add(str(path), *Clip(str(path), channel=0).read())
    if not (noises := sample.take()):
        raise InputError(f"{folder} holds no sound. Give a folder of WAV, FLAC, Ogg or SPHERE noise recordings")
    return noises


def _set_aside(speech: list[Array]) -> tuple[list[Array], list[Array]]:
    """Whole speakers where there are enough, and else the end of each one's speech."""
    if len(speech) * _HELD_OUT_SHARE >= 1:
        every = round(1 / _HELD_OUT_SHARE)
        return [voice for n, voice in enumerate(speech) if n % every], speech[::every]
    cuts = [len(voice) - 1 - int(len(voice) * _HELD_OUT_SHARE) for voice in speech]
    return [voice[: max(cut, 1)] for voice, cut in zip(speech, cuts, strict=True)], [
        voice[cut:] for voice, cut in zip(speech, cuts, strict=True)
    ]


def _starting_weights(job: TrainJob, source: Source) -> Part | None:
    """Also checks, before any long work, that training in noise is possible."""
    config = source.config.features.mel
    if job.steps and importlib.util.find_spec("torch") is None:
        raise InputError(
            "training the network needs torch. Install the extra mdfront[train], or skip it with --steps 0"
        )
    if not source.has_audio:
        raise InputError(
            f"{source.name} has no audio to mix with --noises. Give a data directory with wav.scp, or --audio"
        )
    if reason := why_not_general(config):
        raise InputError(f"training in noise serves {reason}. Leave out --noises to train the priors alone")
    if job.from_scratch and job.init:
        raise InputError("--init and --from-scratch contradict each other. Give one")
    part = NETWORKS[job.causal]
    return None if job.from_scratch or not job.steps else load_model(job.init).owner(part, config).parts[part]


def _gather(source: Source, priors: PriorTrainer, speech: AudioSample | None) -> None:
    listed = source.folder / "utt2spk" if source.folder else None
    speakers = read_speakers(listed) if speech and listed and listed.is_file() else {}
    check = source.options.check
    for key, log_mel, samples in source.map(lambda item: (item.key, *checked_log_mels(item, source.config, check))):
        if len(log_mel):
            priors.add(log_mel)
            source.tally.count(len(log_mel))
            if speech and samples is not None:
                speech.add(speakers.get(key, key), samples[:], priors.config.sample_frequency)
    source.tally.close(source.name)


def _fit_in_noise(
    job: TrainJob, config: MelConfig, speech: list[Array], noises: list[Array], start: Part | None, checkpoint: Path
) -> tuple[dict[str, Part], dict[str, Any]]:
    """The parts that need mixtures, and notes on them."""
    from mdfront.training.classifier import fit_classifier  # SciPy's signal package is slow to import.

    if not speech:
        raise InputError("the training audio is silent. Give recordings of clean speech")
    log.info("fitting the classifier")
    parts = {"classifier": fit_classifier(speech, noises, config, job.variety, job.snr, job.seed)}
    notes: dict[str, Any] = {"classifier": {"SNR": "all" if job.snr is None else job.snr}}
    if job.steps:
        from mdfront.network.training.trainer import Plan
        from mdfront.runs.train_network import train_network  # These import torch.

        plan, part = (
            Plan(job.steps, _TUNING_RATE if start else _SCRATCH_RATE, job.variety, config, job.causal, job.seed),
            NETWORKS[job.causal],
        )
        parts[part], notes[part] = train_network(plan, *_set_aside(speech), noises, start, checkpoint)
    return parts, notes


def train_all(job: TrainJob) -> Tally:
    tally, checkpoint = Tally(job.skip_bad), Path(f"{job.model}.checkpoint")
    with ExitStack() as stack:
        source = Source(job.source, tally, stack)
        config = source.config.features.mel
        sink = stack.enter_context(Outputs(lambda: [*source.files(), str(job.init)])).open(job.model)
        start, noises, speech = None, [], None
        if job.noises:
            start, noises = _starting_weights(job, source), _read_noises(job.noises, job.seed)
            speech = AudioSample(MAX_SPEECH_HOURS, job.seed)
            source.use_audio()
        elif job.init or job.from_scratch or job.causal or job.snr is not None:
            raise InputError("--init, --from-scratch, --causal and --snr are for training in noise. Add --noises DIR")
        priors = PriorTrainer(config, job.priors)
        _gather(source, priors, speech)
        log.info("fitting the priors to %d of %d frames", len(priors.frames.sample()), tally.frames)
        with blaming(source.name), progress_bar(2 * ITERATIONS, "passes") as bar:
            parts = priors.fit(bar.update)
        notes: dict[str, Any] = {"priors": {"utterances": tally.done, "frames": tally.frames, "seed": job.seed}}
        if speech:
            more_parts, more_notes = _fit_in_noise(job, config, speech.take(), noises, start, checkpoint)
            parts, notes = parts | more_parts, notes | more_notes
        sink.write(encode_model(Model(config, parts, notes=notes)))
    if job.noises and job.steps:
        checkpoint.unlink(missing_ok=True)
    return tally
