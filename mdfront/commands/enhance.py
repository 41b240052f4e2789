"""Enhancing every utterance of an input, into features or into audio."""

import logging
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig
from mdfront.features.description import Description
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.features.stored import renormalised
from mdfront.flags.enhancing import EnhanceFlags
from mdfront.io.inputs import real_path
from mdfront.io.kaldi.config import read_mel_config
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.jobs.pool import AUTOMATIC
from mdfront.sinks.audio import open_audio_sink, require_room_for_tree
from mdfront.sinks.features import open_feature_sink
from mdfront.sources.input import Input, open_source
from mdfront.sources.layouts import cepstral_layout
from mdfront.waveform.stft import audio_config
from mdfront.workers.audio import AudioWorker
from mdfront.workers.enhancing import enhancer_for, title_of
from mdfront.workers.features import Features, FeatureWorker
from mdfront.workers.rendering import renderer_for
from mdfront.workers.speaker_cmvn import normalised

log = logging.getLogger(__name__)


def _output_layout(flags: EnhanceFlags, description: Description) -> FeatureConfig:
    if not flags.mfcc_config and flags.output in (None, description.layout.kind):
        return description.layout
    if flags.output == "whisper":
        raise InputError("Whisper's features come only from audio or from their like. Give one of those")
    if flags.output and flags.output not in ("mfcc", "plp"):
        return FeatureConfig(mel=description.mel, kind=flags.output)
    return cepstral_layout(flags.output, flags.mfcc_config, description.stated)


def _normalised_as_input(results: Iterator[Features], source: Input) -> Iterator[Features]:
    description = source.description
    if description.normalised == "speaker" and source.speakers is None:
        log.warning("enhancing moves each speaker's mean. Give --utt2spk, or run apply-cmvn on the result")
    elif by := description.normalised:
        return normalised(results, source, by, lambda rows, stats: renormalised(rows, stats[0], stats[1], description))
    return results


def _enhance_features(flags: EnhanceFlags) -> Input:
    if flags.bits:
        raise InputError("--bits goes with audio, not with features. Leave it out")
    usual = read_mel_config(flags.mfcc_config) if flags.mfcc_config else flags.usual
    wanted = flags.output if flags.output not in KALDI_KINDS else None
    with open_source(flags, usual=usual, cepstral=flags.mfcc_config, wanted=wanted, lazily=True) as source:
        render = renderer_for(source, _output_layout(flags, source.description), flags)
        enhancer = enhancer_for(flags, source, variance=bool(flags.variance_out))
        worker = FeatureWorker(enhancer, render, bool(flags.mask_out), flags.jobs)
        source.add_sides(**flags.sides)
        source.beamform(enhancer)
        with open_feature_sink(flags, source, render.layout, title_of(flags, enhancer)) as sink:
            for result in _normalised_as_input(source.map(worker), source):
                sink.write(result)
    return source


def _clues_for_audio(flags: EnhanceFlags) -> dict[str, Any]:
    """Say that any rate will do, and that the bands are the network's own, unless something else depends on them."""
    options: dict[str, Any] = {"allow_downsample": True, "allow_upsample": True, "dither": 0.0}
    is_free, bands = not (flags.config or flags.usual), audio_config(16000)
    if is_free and not flags.sides:
        options |= {"num_mel_bins": bands.num_mel_bins, "snip_edges": bands.snip_edges}
    if flags.has_free_bands or (is_free and flags.mask == "band"):
        options["sample_frequency"] = bands.sample_frequency
    clues = {"flags": options | flags.feature_options, "usual": flags.usual, "free_bands": flags.has_free_bands}
    return clues if flags.sides else clues | {"in_folder": ()}


def _enhance_audio(flags: EnhanceFlags) -> Input:
    if flags.is_tree:
        require_room_for_tree(flags)
    flags.require_audio_output()
    if "jobs" not in flags.given and not (flags.folder or is_specifier(flags.input)):  # A scheduler expects one job.
        flags = replace(flags, jobs=AUTOMATIC)
    as_audio = replace(flags, input_type="audio", min_segment_length=0)
    with (
        tempfile.TemporaryDirectory(prefix="mdfront-") as scratch,
        open_source(as_audio, audio_out=real_path(flags.out), **_clues_for_audio(flags)) as source,
    ):
        enhancer = enhancer_for(flags, source, audio_bands=source.description.mel if flags.has_free_bands else None)
        worker = AudioWorker(source.description, enhancer, flags.bits, Path(scratch), flags.jobs)
        source.add_sides(**flags.sides)
        with open_audio_sink(flags, source, title_of(flags, enhancer)) as sink:
            source.select(sink.lacks)
            source.beamform(enhancer)
            for draft in source.map(worker, map(sink.order, source)):
                sink.write(draft)
    return source


def enhance(flags: EnhanceFlags) -> None:
    """Enhance every utterance, and write the results."""
    source = _enhance_audio(flags) if flags.wants_audio else _enhance_features(flags)
    log.info("enhanced %s", source.tally)
