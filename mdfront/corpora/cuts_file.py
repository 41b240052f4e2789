"""Enhancing a manifest of cuts or of recordings, from file to file."""

import logging
import os
import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import yaml
from lhotse import MonoCut, Recording
from lhotse.cut import Cut
from lhotse.features.io import default_features_storage_backend

from mdfront import __version__
from mdfront.corpora.cuts import CutsJob
from mdfront.corpora.extractor import EnhancedFbank, EnhancedFbankConfig
from mdfront.corpora.journal import Journal
from mdfront.corpora.manifests import encode_manifest, read_manifest, reading
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import identity_of, open_file, real_path
from mdfront.io.outputs import Outputs
from mdfront.methods.importing import source_files
from mdfront.runs.front_end import MethodFlags
from mdfront.runs.progress import Tally

log = logging.getLogger(__name__)

FEATURE_MANIFEST = "feature_manifest.json.gz"  # as `lhotse feat extract` names it


@dataclass(frozen=True)
class ManifestJob:
    """The command line's flags of the same names, and which of them were given."""

    manifest: str
    storage: str
    config: str | None
    method: MethodFlags
    options_given: Sequence[str]
    skip_bad: bool
    jobs: int
    beamform: bool = False
    reference: int | None = None


def _read_config(path: str) -> EnhancedFbankConfig:
    with open_file(path) as stream, blaming(path), reading():
        settings = yaml.safe_load(stream)
        if (kind := settings.pop("feature_type", "kaldi-fbank")) not in ("kaldi-fbank", EnhancedFbank.name):
            raise InputError(f"it is for {kind}. Give the YAML of an Fbank or an EnhancedFbank")
        return EnhancedFbank(EnhancedFbankConfig(**settings)).config


def _config_for(job: ManifestJob) -> EnhancedFbankConfig:
    """The command line's choices overrule those of the YAML."""
    config = _read_config(job.config) if job.config else EnhancedFbankConfig()
    given = {flag.partition("=")[0].removeprefix("--").replace("-", "_") for flag in job.options_given}
    options = config.options | {name: value for name, value in asdict(job.method.options).items() if name in given}
    named = {name: value for name in ("model", "mask", "imputer") if (value := getattr(job.method, name))}
    return replace(config, options=options, **named)


def _enhanced(
    job: ManifestJob, cuts: list[Any], journal: Journal, config: EnhancedFbankConfig, tally: Tally
) -> list[Any]:
    results = journal.finished(cuts)
    if results:
        log.info("%d of %d were done already", len(results), len(cuts))
    missing = [cut for cut in cuts if cut.id not in results]
    storage = default_features_storage_backend()
    work = CutsJob(config, storage, job.method.use_audio, job.beamform, job.reference, job.skip_bad, journal)
    stem = journal.folder / (f"feats-{secrets.token_hex(3)}" if journal.has_records() else "feats")
    try:
        results |= zip((cut.id for cut in missing), work.run(missing, stem, job.jobs), strict=True)
    except InputError as error:
        advice = "What is done is kept for a rerun; to go on without such cuts, add --skip-bad"
        raise InputError(f"{job.manifest}, {error}. {advice}") from None
    for cut in cuts:
        if isinstance(results[cut.id], InputError):
            tally.skip(f"{job.manifest}, {results.pop(cut.id)}")
    done = [result for cut in cuts for result in results.get(cut.id, ())]
    for result in done:
        tally.count(result.num_frames or 0)
    tally.close(job.manifest)
    return done


def _run(job: ManifestJob, cuts: list[Any], out: str, entry: Callable[[Any], Any]) -> Tally:
    """`entry` gives what the new manifest is to have for each cut."""
    tally, config = Tally(job.skip_bad), _config_for(job)
    digests = [identity_of(name) for name in (config.model, *source_files(config.mask, config.imputer))]
    settings = __version__, config, digests, job.method.use_audio, job.beamform, job.reference
    journal = Journal(real_path(job.storage), repr(settings))
    with journal.kept(), Outputs(lambda: [job.manifest, job.config, config.model]) as outputs:
        manifest = outputs.open(out)
        done = _enhanced(job, cuts, journal, config, tally)
        manifest.write(encode_manifest(map(entry, done), out))
    return tally


def enhance_manifest(job: ManifestJob, out: str) -> Tally:
    """Enhance the cuts of a manifest, and write the new manifest to `out`."""
    return _run(job, read_manifest(job.manifest, Cut), out, lambda cut: cut)


def extract_recordings(job: ManifestJob, root: str | None) -> Tally:
    """Store enhanced features for each channel of each recording, as `lhotse feat extract` would plain ones."""
    recordings = read_manifest(job.manifest, Recording)
    if root:
        recordings = [recording.with_path_prefix(root) for recording in recordings]
    cuts = [
        MonoCut(f"{recording.id}-{channel}", 0, recording.duration, channel, recording=recording)
        for recording in recordings
        for channel in recording.channel_ids
    ]
    return _run(job, cuts, os.path.join(job.storage, FEATURE_MANIFEST), lambda cut: cut.features)
