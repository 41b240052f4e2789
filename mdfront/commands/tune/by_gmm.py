"""Trying the settings for features on a Kaldi GMM system."""

import logging
import re
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mdfront import __version__
from mdfront.commands.tune.cache import TranscriptCache
from mdfront.commands.tune.settings import References, Transcripts, as_settings, has_array
from mdfront.commands.tune.verdict import NOTHING
from mdfront.errors import InputError, blaming
from mdfront.flags.declaring import converted, spelled
from mdfront.flags.decoding import DecodeFlags
from mdfront.flags.judging import TuneFlags
from mdfront.io.audio.clips import Clip
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.resuming import fingerprint
from mdfront.io.text import format_keyed, from_bytes
from mdfront.jobs.launcher import MDFRONT
from mdfront.methods.options import Options
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input

log = logging.getLogger(__name__)

# Features take the whole change by default.
SETTINGS = Options(), Options(strength=0.9), Options(contrast=0), Options(dereverberate=False)


def _with_segments(job: DecodeFlags, work: Path, source: Input, references: References) -> DecodeFlags:
    """Give the decoder a `segments` file, if subtitles or the sides of a call cut any recording."""
    if all(parts[0].name == key for key, parts in references.items()):
        return job

    def cut(utterance: Utterance) -> dict[str, str]:
        assert isinstance(utterance.audio, Clip)
        lines = {}
        with blaming(utterance.origin, utterance.key):
            samples, rate = replace(utterance.audio, channel=0).decode().signal()
            for reference in references.get(utterance.key, ()):
                span = reference.span(len(samples), rate)
                channel = "" if reference.channel is None else reference.channel
                lines[reference.name] = f"{utterance.key} {span.start / rate} {span.stop / rate} {channel}"
        return lines

    segments = {name: line for lines in source.map(cut) for name, line in lines.items()}
    speakers = {name: "#".join(line.split()[::3]) for name, line in segments.items()}  # a recording's channel
    work.mkdir(parents=True, exist_ok=True)
    (listed := work / f"{fingerprint(segments)}.segments").write_bytes(format_keyed(segments))
    (utt2spk := work / f"{fingerprint(speakers)}.utt2spk").write_bytes(format_keyed(speakers))
    return replace(job, input_type="audio", segments=str(listed), utt2spk=str(utt2spk))


def _decoded(job: DecodeFlags) -> dict[str, str]:
    done = subprocess.run([*MDFRONT, "decode", *spelled(job)], stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise InputError(re.sub(r"^ERROR \(\S*\) ", "", from_bytes(done.stderr).strip().rpartition("\n")[2]))
    return {key: text for key, _, text in (line.partition(" ") for line in from_bytes(done.stdout).splitlines())}


def _files_decoded(flags: TuneFlags, source: Input) -> Iterator[object]:
    yield from (flags.graph, flags.words, flags.mfcc_config, flags.model, *source.files())
    yield from Path(str(flags.gmm)).parent.glob("*")
    if listed := source.flags.in_folder("feats.scp"):  # The source is of the audio, if there is any.
        with MatrixTable(f"scp:{listed}") as table:
            yield from table.files()


def transcribe_features(flags: TuneFlags, source: Input, references: References, cache: TranscriptCache) -> Transcripts:
    """Run `mdfront decode` once for each setting, since a speaker's utterances are normalised together."""
    inputs, found = fingerprint(__version__, _files_decoded(flags, source)), {}
    plain = converted(flags, DecodeFlags, system=flags.gmm, out="-", model=None)
    jobs = {NOTHING: (plain := _with_segments(plain, flags.work, source, references))}
    enhancing = replace(plain, mask="learned", model=flags.model)
    jobs |= {setting: replace(enhancing, options=options) for setting, options in as_settings(flags, SETTINGS).items()}
    if has_array(source, references):
        jobs |= dict.fromkeys(as_settings(flags, [Options()], beamform=True), replace(enhancing, beamform=True))
    for n, (setting, job) in enumerate(jobs.items(), 1):
        digest = fingerprint((inputs, spelled(job)))
        if not isinstance(cache.known.get(digest), dict):
            cache.keep(digest, _decoded(job))
        found[setting] = cache.known[digest]
        log.info("decoded %d of %d settings", n, len(jobs))
    return found
