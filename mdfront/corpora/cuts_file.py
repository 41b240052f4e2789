"""Enhancing a manifest of cuts or of recordings, from file to file."""

import logging
import os
import secrets
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import yaml
from lhotse import MonoCut, Recording
from lhotse.cut import Cut
from lhotse.features.io import default_features_storage_backend

from mdfront import __version__
from mdfront.corpora.beamforming import Beamforming, cuts_with_context
from mdfront.corpora.cuts import CutsJob
from mdfront.corpora.extractor import EnhancedFbank, EnhancedFbankConfig
from mdfront.corpora.journal import Journal
from mdfront.corpora.manifests import encode_manifest, read_manifest, reading
from mdfront.errors import InputError, blaming
from mdfront.flags.manifests import CutsFlags, ExtractFlags
from mdfront.io.inputs import identity_of, open_file, real_path
from mdfront.io.outputs import Outputs
from mdfront.jobs.progress import Tally
from mdfront.methods.importing import source_files

log = logging.getLogger(__name__)


def _read_config(path: str) -> EnhancedFbankConfig:
    with open_file(path) as stream, blaming(path), reading():
        settings = yaml.safe_load(stream)
        if (kind := settings.pop("feature_type", "kaldi-fbank")) not in ("kaldi-fbank", EnhancedFbank.name):
            raise InputError(f"it is for {kind}. Give the YAML of an Fbank or an EnhancedFbank")
        return EnhancedFbank(EnhancedFbankConfig(**settings)).config


def _config_for(flags: CutsFlags) -> EnhancedFbankConfig:
    """Return the YAML's config, with the command line's choices over it."""
    config = _read_config(flags.config) if flags.config else EnhancedFbankConfig()
    options = config.options | {name: value for name, value in asdict(flags.options).items() if name in flags.given}
    named = {name: value for name in ("model", "mask", "imputer") if (value := getattr(flags, name))}
    return replace(config, options=options, **named)


def _beamforming(flags: CutsFlags) -> Beamforming | None:
    return Beamforming.chosen(flags.beamform, flags.reference, flags.diarise, flags.talkers)


def _enhanced(
    flags: CutsFlags, cuts: list[Any], journal: Journal, config: EnhancedFbankConfig, tally: Tally
) -> list[Any]:
    results = journal.finished(cuts)
    if results:
        log.info("%d of %d were done already", len(results), len(cuts))
    missing = [cut for cut in cuts if cut.id not in results]
    storage = default_features_storage_backend()
    work = CutsJob(config, storage, flags.use_audio, _beamforming(flags), flags.skip_bad, journal)
    work = replace(work, with_context=cuts_with_context(cuts))
    stem = journal.folder / (f"feats-{secrets.token_hex(3)}" if journal.has_records() else "feats")
    try:
        results |= zip((cut.id for cut in missing), work.run(missing, stem, flags.jobs), strict=True)
    except InputError as error:
        advice = "What is done is kept for a rerun; to go on without such cuts, add --skip-bad"
        raise InputError(f"{flags.manifest}, {error}. {advice}") from None
    for cut in cuts:
        if isinstance(results[cut.id], InputError):
            tally.skip(f"{flags.manifest}, {results.pop(cut.id)}")
    done = [result for cut in cuts for result in results.get(cut.id, ())]
    for result in done:
        tally.count(result.num_frames or 0)
    tally.close(flags.manifest)
    return done


def _run(flags: CutsFlags, cuts: list[Any], out: str, entry: Callable[[Any], Any]) -> None:
    """Enhance the cuts, and write a manifest that has the `entry` of each."""
    tally, config = Tally(flags.skip_bad), _config_for(flags)
    digests = [identity_of(name) for name in (config.model, *source_files(config.mask, config.imputer))]
    settings = __version__, config, digests, flags.use_audio, _beamforming(flags)
    journal = Journal(real_path(flags.storage), repr(settings))
    with journal.kept(), Outputs(lambda: [flags.manifest, flags.config, config.model]) as outputs:
        manifest = outputs.open(out)
        done = _enhanced(flags, cuts, journal, config, tally)
        manifest.write(encode_manifest(map(entry, done), out))
    log.info("enhanced %s", tally)


def enhance_manifest(flags: CutsFlags) -> None:
    """Enhance the cuts of a manifest, and write the new manifest."""
    _run(flags, read_manifest(flags.manifest, Cut), flags.out, lambda cut: cut)


def extract_recordings(flags: ExtractFlags) -> None:
    """Store enhanced features for each channel of each recording, as `lhotse feat extract` would plain ones."""
    recordings = read_manifest(flags.manifest, Recording)
    if flags.root_dir:
        recordings = [recording.with_path_prefix(flags.root_dir) for recording in recordings]
    cuts = [
        MonoCut(f"{recording.id}-{channel}", 0, recording.duration, channel, recording=recording)
        for recording in recordings
        for channel in recording.channel_ids
    ]
    _run(flags, cuts, os.path.join(flags.storage, flags.out), lambda cut: cut.features)
