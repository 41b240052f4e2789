"""Trying the settings for features on a Kaldi GMM system."""

import logging
import re
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mdfront import __version__
from mdfront.commands.tune.job import References, Transcripts, TuneJob, has_array
from mdfront.commands.tune.memory import Memory
from mdfront.commands.tune.verdict import NOTHING
from mdfront.errors import InputError, blaming
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.resuming import fingerprint
from mdfront.io.text import format_keyed, from_bytes
from mdfront.runs.launcher import MDFRONT
from mdfront.runs.source import Source
from mdfront.runs.utterances import Utterance

log = logging.getLogger(__name__)

# Features take the whole change by default.
SETTINGS: tuple[dict[str, Any], ...] = ({}, {"strength": 0.9}, {"contrast": 0}, {"dereverberate": False})


def _segments_flags(job: TuneJob, source: Source, references: References) -> tuple[str, ...]:
    """Write the utterances as a `segments` file, if subtitles or the sides of a call cut any recording."""
    if all(parts[0].name == key for key, parts in references.items()):
        return ()

    def cut(utterance: Utterance) -> dict[str, str]:
        assert utterance.clip
        lines = {}
        with blaming(utterance.origin, utterance.key):
            samples, rate = replace(utterance.clip, channel=0).signal()
            for reference in references.get(utterance.key, ()):
                span, channel = reference.span(len(samples), rate), reference.channel or source.channel or 0
                lines[reference.name] = f"{utterance.key} {span.start / rate} {span.stop / rate} {channel}"
        return lines

    segments = {name: line for lines in source.map(cut) for name, line in lines.items()}
    speakers = {name: "#".join(line.split()[::3]) for name, line in segments.items()}  # a recording's channel
    flags = ["--input-type=audio"]
    job.work.mkdir(parents=True, exist_ok=True)
    for name, table in (("segments", segments), ("utt2spk", speakers)):
        (path := job.work / f"{fingerprint(table)}.{name}").write_bytes(format_keyed(table))
        flags.append(f"--{name}={path}")
    return tuple(flags)


def _decoded(job: TuneJob, flags: tuple[str, ...]) -> dict[str, str]:
    options = job.source
    given = {"graph": job.graph, "words": job.words, "mfcc-config": job.mfcc_config, "channel": options.channel}
    words = [f"--{name}={value}" for name, value in given.items() if value is not None]
    words += [*flags, f"--skip-bad={job.skip_bad}", "--", str(job.gmm), options.input, "-"]
    done = subprocess.run([*MDFRONT, "decode", *words], stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise InputError(re.sub(r"^ERROR \(\S*\) ", "", from_bytes(done.stderr).strip().rpartition("\n")[2]))
    return {key: text for key, _, text in (line.partition(" ") for line in from_bytes(done.stdout).splitlines())}


def _files_decoded(job: TuneJob, source: Source) -> Iterator[object]:
    yield from (job.graph, job.words, job.mfcc_config, job.model, *source.files())
    yield from Path(str(job.gmm)).parent.glob("*")
    if listed := job.source.in_folder("feats.scp"):  # The source is of the audio, if there is any.
        with MatrixTable(f"scp:{listed}") as table:
            yield from table.files()


def transcribe_features(job: TuneJob, source: Source, references: References, memory: Memory) -> Transcripts:
    """A speaker's utterances are normalised together, so each setting is one run of `mdfront decode`."""
    inputs, found = fingerprint((__version__, job), _files_decoded(job, source)), {}
    settings = [NOTHING, *map(job.flags, SETTINGS)]
    segments = _segments_flags(job, source, references)
    if has_array(source, references):
        settings.append(("--beamform", *job.flags({})))
    for n, setting in enumerate(settings, 1):
        flags = segments if setting is None else (*segments, "--mask=learned", *setting)
        digest = fingerprint((inputs, flags))
        if not isinstance(memory.known.get(digest), dict):
            memory.keep(digest, _decoded(job, flags))
        found[setting] = memory.known[digest]
        log.info("decoded %d of %d settings", n, len(settings))
    return found
