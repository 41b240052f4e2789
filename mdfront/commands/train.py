"""Training a model on a user's clean speech."""

import importlib.util
import logging
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mdfront.arrays import Array
from mdfront.commands.training_audio import MAX_SPEECH_HOURS, AudioSample, Surroundings, read_noises, read_rooms
from mdfront.commands.training_check import NoiseCheck
from mdfront.errors import InputError, blaming
from mdfront.features.config import MelConfig
from mdfront.flags.training import TrainFlags
from mdfront.io.model_file import encode_model, load_model
from mdfront.jobs.progress import progress_bar
from mdfront.models.model import Model, why_not_general
from mdfront.network.architectures import NEWEST
from mdfront.network.subband.sizes import SIZES
from mdfront.priors.fitting.priors import ITERATIONS, PriorPlan, PriorTrainer
from mdfront.priors.parts import NETWORKS, Part
from mdfront.sources.analysis import analysed
from mdfront.sources.input import Input, open_source

log = logging.getLogger(__name__)

_HELD_OUT_SHARE = 0.05
_TUNING_RATE, _SCRATCH_RATE = 7e-4, 3e-3  # The second is the built-in recipe's.
_ROOM_SHARE = 0.35
_SYNTHETIC_ROOM_SHARE = 0.15  # without --rooms, so that the network does not forget them


def _set_aside(speech: list[Array]) -> tuple[list[Array], list[Array]]:
    """Split off speech for validation: whole speakers where there are enough, and else the end of each one's."""
    if len(speech) * _HELD_OUT_SHARE >= 1:
        every = round(1 / _HELD_OUT_SHARE)
        return [voice for n, voice in enumerate(speech) if n % every], speech[::every]
    cuts = [len(voice) - 1 - int(len(voice) * _HELD_OUT_SHARE) for voice in speech]
    used = [voice[: max(cut, 1)] for voice, cut in zip(speech, cuts, strict=True)]
    return used, [voice[cut:] for voice, cut in zip(speech, cuts, strict=True)]


def _first_weights(flags: TrainFlags, source: Input) -> Part | None:
    """Check that training in noise is possible, and return the weights to start from. None means random ones."""
    config = source.description.mel
    if flags.steps and importlib.util.find_spec("torch") is None:
        raise InputError(
            "training the network needs torch. Install the extra mdfront[train], or skip it with --steps 0"
        )
    if not source.has_audio:
        raise InputError(
            f"{source.name} has no audio to mix with --noises. Give a data directory with wav.scp, or --audio"
        )
    if reason := why_not_general(config):
        raise InputError(f"training in noise serves {reason}. Leave out --noises to train the priors alone")
    if flags.from_scratch and flags.init:
        raise InputError("--init and --from-scratch contradict each other. Give one")
    if flags.rooms and not flags.steps:
        raise InputError("--rooms is for the network, which --steps 0 skips. Leave out one of them")
    if flags.from_scratch or not flags.steps:
        return None
    part = NETWORKS[flags.causal]
    owner = load_model(flags.init).owner(part, config)
    if owner.architectures[part] != NEWEST:
        raise InputError(
            f"{owner.name} holds a U-net, which still runs but cannot be trained further. "
            "Leave out --init, to start from the built-in network"
        )
    return owner.parts[part]


def _gather(source: Input, priors: PriorTrainer, speech: AudioSample | None) -> None:
    speakers = (source.speakers or {}) if speech else {}
    check, noise_check = source.flags.check, NoiseCheck(source.description.mel)
    for key, (noisy, _, samples) in source.map(lambda item: (item.key, analysed(item, source.description, check))):
        if len(log_mel := noisy.log_mel):
            priors.add(log_mel)
            noise_check.add(key, log_mel)
            source.tally.count(len(log_mel))
            if speech and samples is not None:
                speech.add(speakers.get(key, key), samples[:], priors.config.sample_frequency)
    source.tally.close(source.name)
    if check:
        noise_check.warn(source.name)


def _fit_network(
    flags: TrainFlags,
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
        steps=flags.steps,
        learning_rate=_TUNING_RATE if start else _SCRATCH_RATE,
        variety=flags.variety,
        room_share=_ROOM_SHARE if flags.rooms else _SYNTHETIC_ROOM_SHARE,
        causal=flags.causal,
        config=config,
        seed=flags.seed,
    )
    used, held_out = _set_aside(speech)
    graph = graph_for(plan, start, SIZES[flags.size or "default"])
    jobs = flags.cores or torch.get_num_threads()
    return train_network(Trainer(plan, graph, Corpus(used, *surroundings), held_out, jobs), checkpoint)


def _fit_in_noise(
    flags: TrainFlags,
    priors: Model,
    speech: list[Array],
    surroundings: Surroundings,
    start: Part | None,
    checkpoint: Path,
) -> Model:
    """Add the parts that need mixtures to the model of `priors`."""
    from mdfront.priors.fitting.classifier import fit_classifier  # SciPy's signal package is slow to import.

    assert priors.config
    if not speech:
        raise InputError("the training audio is silent. Give recordings of clean speech")
    log.info("fitting the classifier")
    parts, notes, architectures = dict(priors.parts), dict(priors.notes), {}
    parts["classifier"] = fit_classifier(
        speech, surroundings.noises, priors.config, flags.variety, flags.snr, flags.seed
    )
    notes["classifier"] = {"SNR": "all" if flags.snr is None else flags.snr}
    if flags.steps:
        part = NETWORKS[flags.causal]
        parts[part], notes[part] = _fit_network(flags, priors.config, speech, surroundings, start, checkpoint)
        architectures[part] = NEWEST
    return replace(priors, parts=parts, notes=notes, architectures=architectures)


def train(flags: TrainFlags) -> None:
    """Fit the priors to clean speech, and with noises the classifier and the network too. Writes the model."""
    if flags.size and not flags.from_scratch:
        raise InputError("--size is for random weights, as trained ones keep theirs. Add --from-scratch, or use --init")
    checkpoint = Path(f"{flags.out}.checkpoint")
    with open_source(flags, need="whole") as source:
        config, tally = source.description.mel, source.tally
        source.outputs.protect(flags.init)
        file = source.outputs.open(flags.out)
        speech = None
        if flags.noises:
            start = _first_weights(flags, source)
            surroundings = Surroundings(
                read_noises(flags.noises, flags.seed), read_rooms(flags.rooms) if flags.rooms else []
            )
            speech = AudioSample(MAX_SPEECH_HOURS, flags.seed)
            source.add_audio()
        elif flags.init or flags.from_scratch or flags.causal or flags.rooms or flags.snr is not None:
            raise InputError(
                "--init, --from-scratch, --causal, --rooms and --snr are for training in noise. Add --noises DIR"
            )
        priors = PriorTrainer(config, PriorPlan(*(getattr(flags, item.name) for item in fields(PriorPlan))))
        _gather(source, priors, speech)
        log.info("fitting the priors to %d of %d frames", len(priors.frames.sample()), tally.frames)
        with blaming(source.name), progress_bar(2 * ITERATIONS, "passes") as bar:
            parts = priors.fit(bar.update)
        notes = {"priors": {"utterances": tally.done, "frames": tally.frames, "seed": flags.seed}}
        model = Model(config, parts, notes=notes)
        if speech:
            model = _fit_in_noise(flags, model, speech.take(), surroundings, start, checkpoint)
        file.write(encode_model(model))
    if flags.noises and flags.steps:
        checkpoint.unlink(missing_ok=True)
    log.info("trained %s on %s", flags.out, tally)
