"""Training a model on a user's clean speech."""

import importlib.util
import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mdfront.arrays import Array
from mdfront.commands.training_audio import MAX_SPEECH_HOURS, AudioSample, Surroundings, read_noises, read_rooms
from mdfront.commands.training_check import NoiseCheck
from mdfront.errors import InputError, blaming
from mdfront.features.config import MelConfig
from mdfront.io.model_file import encode_model, load_model
from mdfront.io.outputs import Outputs
from mdfront.models.model import Model, why_not_general
from mdfront.network.architectures import NEWEST
from mdfront.priors.fitting.priors import ITERATIONS, PriorPlan, PriorTrainer
from mdfront.priors.parts import NETWORKS, Part
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally, progress_bar
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import checked_log_mels

log = logging.getLogger(__name__)

_HELD_OUT_SHARE = 0.05
_TUNING_RATE, _SCRATCH_RATE = 7e-4, 6e-3
_ROOM_SHARE = 0.35
_SYNTHETIC_ROOM_SHARE = 0.15  # without --rooms, so that the network does not forget them


@dataclass(frozen=True)
class TrainJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    model: str
    priors: PriorPlan
    seed: int
    noises: str | None
    rooms: str | None
    snr: float | None
    steps: int
    init: str | None
    from_scratch: bool
    variety: float
    causal: bool
    skip_bad: bool
    jobs: int | None


def _set_aside(speech: list[Array]) -> tuple[list[Array], list[Array]]:
    """Whole speakers where there are enough, and else the end of each one's speech."""
    if len(speech) * _HELD_OUT_SHARE >= 1:
        every = round(1 / _HELD_OUT_SHARE)
        return [voice for n, voice in enumerate(speech) if n % every], speech[::every]
    cuts = [len(voice) - 1 - int(len(voice) * _HELD_OUT_SHARE) for voice in speech]
    return [voice[: max(cut, 1)] for voice, cut in zip(speech, cuts, strict=True)], [
        voice[cut:] for voice, cut in zip(speech, cuts, strict=True)
    ]


def _first_weights(job: TrainJob, source: Source) -> Part | None:
    """Check that training in noise is possible, and return the weights to start from. None means random ones."""
    config = source.description.mel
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
    if job.rooms and not job.steps:
        raise InputError("--rooms is for the network, which --steps 0 skips. Leave out one of them")
    if job.from_scratch or not job.steps:
        return None
    part = NETWORKS[job.causal]
    owner = load_model(job.init).owner(part, config)
    if owner.architectures[part] != NEWEST:
        raise InputError(
            f"{owner.name} holds a U-net, which still runs but cannot be trained further. "
            "Leave out --init, to start from the built-in network"
        )
    return owner.parts[part]


def _gather(source: Source, priors: PriorTrainer, speech: AudioSample | None) -> None:
    speakers = (source.speakers or {}) if speech else {}
    check, noise_check = source.options.check, NoiseCheck(source.description.mel)
    for key, log_mel, samples in source.map(
        lambda item: (item.key, *checked_log_mels(item, source.description, check))
    ):
        if len(log_mel):
            priors.add(log_mel)
            noise_check.add(key, log_mel)
            source.tally.count(len(log_mel))
            if speech and samples is not None:
                speech.add(speakers.get(key, key), samples[:], priors.config.sample_frequency)
    source.tally.close(source.name)
    if check:
        noise_check.warn(source.name)


def _fit_network(
    job: TrainJob,
    config: MelConfig,
    speech: list[Array],
    surroundings: Surroundings,
    start: Part | None,
    checkpoint: Path,
) -> tuple[Part, dict[str, Any]]:
    import torch

    from mdfront.commands.train_network import train_network
    from mdfront.network.training.batches import Corpus
    from mdfront.network.training.loop import Plan
    from mdfront.network.training.trainer import Trainer, graph_for

    plan = Plan(
        steps=job.steps,
        learning_rate=_TUNING_RATE if start else _SCRATCH_RATE,
        variety=job.variety,
        room_share=_ROOM_SHARE if job.rooms else _SYNTHETIC_ROOM_SHARE,
        causal=job.causal,
        config=config,
        seed=job.seed,
    )
    used, held_out = _set_aside(speech)
    graph, jobs = graph_for(plan, start), job.jobs or torch.get_num_threads()
    return train_network(Trainer(plan, graph, Corpus(used, *surroundings), held_out, jobs), checkpoint)


def _fit_in_noise(
    job: TrainJob, priors: Model, speech: list[Array], surroundings: Surroundings, start: Part | None, checkpoint: Path
) -> Model:
    """`priors`, with the parts that need mixtures."""
    from mdfront.priors.fitting.classifier import fit_classifier  # SciPy's signal package is slow to import.

    assert priors.config
    if not speech:
        raise InputError("the training audio is silent. Give recordings of clean speech")
    log.info("fitting the classifier")
    parts, notes, architectures = dict(priors.parts), dict(priors.notes), {}
    parts["classifier"] = fit_classifier(speech, surroundings.noises, priors.config, job.variety, job.snr, job.seed)
    notes["classifier"] = {"SNR": "all" if job.snr is None else job.snr}
    if job.steps:
        part = NETWORKS[job.causal]
        parts[part], notes[part] = _fit_network(job, priors.config, speech, surroundings, start, checkpoint)
        architectures[part] = NEWEST
    return replace(priors, parts=parts, notes=notes, architectures=architectures)


def train_all(job: TrainJob) -> Tally:
    """Fit the priors to clean speech, and with noises the classifier and the network too. Writes the model."""
    tally, checkpoint = Tally(job.skip_bad), Path(f"{job.model}.checkpoint")
    with ExitStack() as stack:
        source = open_source(job.source, tally, stack, need="whole")
        config = source.description.mel
        sink = stack.enter_context(Outputs(lambda: [*source.files(), str(job.init)])).open(job.model)
        speech = None
        if job.noises:
            start = _first_weights(job, source)
            surroundings = Surroundings(read_noises(job.noises, job.seed), read_rooms(job.rooms) if job.rooms else [])
            speech = AudioSample(MAX_SPEECH_HOURS, job.seed)
            source.use_audio()
        elif job.init or job.from_scratch or job.causal or job.rooms or job.snr is not None:
            raise InputError(
                "--init, --from-scratch, --causal, --rooms and --snr are for training in noise. Add --noises DIR"
            )
        priors = PriorTrainer(config, job.priors)
        _gather(source, priors, speech)
        log.info("fitting the priors to %d of %d frames", len(priors.frames.sample()), tally.frames)
        with blaming(source.name), progress_bar(2 * ITERATIONS, "passes") as bar:
            parts = priors.fit(bar.update)
        notes = {"priors": {"utterances": tally.done, "frames": tally.frames, "seed": job.seed}}
        model = Model(config, parts, notes=notes)
        if speech:
            model = _fit_in_noise(job, model, speech.take(), surroundings, start, checkpoint)
        sink.write(encode_model(model))
    if job.noises and job.steps:
        checkpoint.unlink(missing_ok=True)
    return tally
