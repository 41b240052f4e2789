"""Trying a few settings on a user's own speech and recogniser."""

import re
import subprocess
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mdfront import __version__
from mdfront.api.enhancer import SHORTEST_SECONDS, Enhancer, engine_of, enhance_audio
from mdfront.arrays import Array
from mdfront.commands.score import checked_words
from mdfront.commands.transcribers import CommandTranscriber, HubTranscriber, Memory
from mdfront.commands.verdict import NOTHING, Counts, Setting, report
from mdfront.decoder.comparison import plain_words
from mdfront.decoder.word_errors import count_errors
from mdfront.errors import InputError, blaming
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.inputs import files_behind, stamps_of
from mdfront.io.kaldi.tables import MatrixTable
from mdfront.io.kaldi.text_tables import read_table
from mdfront.io.text import from_bytes, read_lines
from mdfront.methods.options import Options
from mdfront.runs.array_recordings import ArrayOptions
from mdfront.runs.beamforming import beamformed
from mdfront.runs.launcher import MDFRONT
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally, progress_bar
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import Utterance

# The options to try. A GMM gets features, which take the whole change by default.
FOR_AUDIO: tuple[dict[str, Any], ...] = (
    {},
    {"recogniser": "clean-trained"},
    {"strength": 1},
    {"strength": 0.3},
    {"dereverberate": False},
)
FOR_BEAMFORMED: tuple[dict[str, Any], ...] = ({"strength": 0}, {}, {"recogniser": "clean-trained"})
FOR_FEATURES: tuple[dict[str, Any], ...] = ({}, {"strength": 0.9}, {"contrast": 0}, {"dereverberate": False})

_Listener = Callable[[Array, int], str]


@dataclass(frozen=True)
class TuneJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    text: str | None
    hugging_face: str | None
    language: str | None
    recogniser_command: str | None
    gmm: str | None
    graph: str | None
    words: str | None
    mfcc_config: str | None
    model: str | None
    work: Path
    skip_bad: bool


def _flags(options: dict[str, Any], model: str | None) -> tuple[str, ...]:
    flags = [f"--{name}={str(value).lower()}" for name, value in options.items()]
    return (*flags, f"--model={model}") if model else tuple(flags)


def _truth(job: TuneJob, source: Source) -> dict[str, str]:
    if listed := job.text or source.options.in_folder("text"):
        truth = read_table(listed)
    else:
        tree = (source.recordings and source.recordings.tree) or {}
        beside = {key: leaf.path.with_suffix(".txt") for key, leaf in tree.items()}
        truth = {key: " ".join(line for _, line in read_lines(path)) for key, path in beside.items() if path.is_file()}
    if not any(map(plain_words, truth.values())):
        raise InputError(
            f"{listed or source.name} has no transcripts. Give --text FILE, or a .txt beside each recording"
        )
    if missing := [key for key in source.keys() or () if key not in truth]:
        source.tally.bad(InputError(f"{listed or source.name} has no transcript for {missing[0]}. Add its words"))
    return truth


def _version(samples: Array, rate: int, enhancer: Enhancer | None) -> Array:
    """Return the 16-bit samples that the recogniser is to get."""
    own = samples
    if enhancer and len(samples) >= SHORTEST_SECONDS * rate:
        with warnings.catch_warnings():  # The recogniser is the judge here of what was removed.
            warnings.simplefilter("ignore", UserWarning)
            own = enhance_audio(samples, rate, enhancer)[0]
    return np.rint(32768 * own / max(1, abs(samples).max(initial=0))).clip(-32768, 32767).astype(np.int16)


def _transcripts(
    source: Source, utterances: Iterable[Utterance], enhancers: dict[Setting, Enhancer | None], listener: _Listener
) -> dict[Setting, dict[str, str]]:
    def transcribe(utterance: Utterance) -> tuple[str, list[str]]:
        assert utterance.clip
        with blaming(utterance.origin, utterance.key):
            samples, rate = utterance.clip.read()
            return utterance.key, [listener(_version(samples, rate, own), rate) for own in enhancers.values()]

    found = dict(source.map(transcribe, items=utterances))
    return {setting: {key: texts[n] for key, texts in found.items()} for n, setting in enumerate(enhancers)}


def _enhancers(settings: Iterable[dict[str, Any]], model: str | None, *first: str) -> dict[Setting, Enhancer | None]:
    return {(*first, *_flags(own, model)): Enhancer(model=model, options=Options(**own)) for own in settings}


def _has_array(source: Source) -> bool:
    """Judge by the first recording, unless a channel was chosen."""
    recordings, keys = source.recordings, source.keys()
    if not (recordings and keys) or source.channel is not None:
        return False
    try:
        clip = recordings[keys[0]]
        return clip.channel is None and (clip.form().channels > 1 or len(microphones_beside(clip.location)) > 1)
    except InputError:
        return False  # It is reported when its turn comes.


def _by_audio(job: TuneJob, source: Source, truth: dict[str, str], memory: Memory) -> dict[Setting, dict[str, str]]:
    transcribe = (
        HubTranscriber(job.hugging_face, job.language)
        if job.hugging_face
        else CommandTranscriber(str(job.recogniser_command))
    )

    def listener(samples: Array, rate: int) -> str:
        digest = memory.digest((transcribe.identity, rate), samples.tobytes())
        if digest not in memory.known:
            memory.keep(digest, transcribe(samples, rate))
        return str(memory.known[digest])

    known = (utterance for utterance in source if utterance.key in truth)
    found = _transcripts(source, known, {NOTHING: None} | _enhancers(FOR_AUDIO, job.model), listener)
    if _has_array(source):
        array = open_source(replace(source.options, array=ArrayOptions()), source.tally, source.stack)
        known = (utterance for utterance in array if utterance.key in found[NOTHING])
        joined = beamformed(known, array, engine_of(Enhancer(model=job.model)))
        found |= _transcripts(array, joined, _enhancers(FOR_BEAMFORMED, job.model, "--beamform"), listener)
    return found


def _decoded(job: TuneJob, flags: tuple[str, ...]) -> dict[str, str]:
    options = job.source
    given = {"graph": job.graph, "words": job.words, "mfcc-config": job.mfcc_config, "channel": options.channel}
    words = [f"--{name}={value}" for name, value in given.items() if value is not None]
    words += [*flags, f"--skip-bad={job.skip_bad}", "--", str(job.gmm), options.input, "-"]
    done = subprocess.run([*MDFRONT, "decode", *words], stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise InputError(re.sub(r"^ERROR \(\S*\) ", "", from_bytes(done.stderr).strip().rpartition("\n")[2]))
    return {key: text for key, _, text in (line.partition(" ") for line in from_bytes(done.stdout).splitlines())}


def _files_decoded(job: TuneJob, source: Source) -> Iterator[Path | str]:
    for name in (job.graph, job.words, job.mfcc_config, job.model, *source.files()):
        yield from files_behind(str(name))
    yield from Path(str(job.gmm)).parent.glob("*")
    if listed := job.source.in_folder("feats.scp"):  # The source is of the audio, if there is any.
        with MatrixTable(f"scp:{listed}") as table:
            yield from table.files()


def _by_gmm(job: TuneJob, source: Source, memory: Memory) -> dict[Setting, dict[str, str]]:
    """A speaker's utterances are normalised together, so each setting is one run of `mdfront decode`."""
    files, found = stamps_of(_files_decoded(job, source)), {}
    settings = [NOTHING, *(_flags(options, job.model) for options in FOR_FEATURES)]
    if _has_array(source):
        settings.append(("--beamform", *_flags({}, job.model)))
    with progress_bar(len(settings), "settings") as bar:
        for setting in settings:
            flags = () if setting is None else ("--mask=learned", *setting)
            digest = memory.digest((__version__, job, flags, files))
            if not isinstance(memory.known.get(digest), dict):
                memory.keep(digest, _decoded(job, flags))
            found[setting] = memory.known[digest]
            bar.update()
    return found


def _check(job: TuneJob) -> None:
    if sum(map(bool, (job.hugging_face, job.recogniser_command, job.gmm))) != 1:
        raise InputError("name your recogniser. Give one of --hugging-face, --command and --gmm")
    if bool(job.gmm) != bool(job.graph and job.words) or (not job.gmm and (job.graph or job.words or job.mfcc_config)):
        raise InputError("--gmm goes with --graph and --words. Give all three, or none")
    if job.language and not job.hugging_face:
        raise InputError("--language is for --hugging-face. Leave it out")


def tune(job: TuneJob) -> list[str]:
    """The lines to print."""
    _check(job)
    tally, memory = Tally(job.skip_bad), Memory(job.work / "transcripts.jsonl")
    with ExitStack() as stack:
        options = job.source
        if not job.gmm or options.in_folder("wav.scp"):  # Only its keys and files are wanted.
            options = replace(options, input_type="audio", folder_config=False)
        source = open_source(options, tally, stack, need="stored", cepstral=job.mfcc_config)
        truth = _truth(job, source)
        found = _by_gmm(job, source, memory) if job.gmm else _by_audio(job, source, truth, memory)
    rows = []
    for key in sorted(set(truth).intersection(*found.values())):
        texts = truth[key], *(transcripts[key] for transcripts in found.values())
        said, *recognised = (checked_words(" ".join(plain_words(text)), source.name, key) for text in texts)
        rows.append([len(said), *(sum(count_errors(said, words)[1:]) for words in recognised)])
    if not any(row[0] for row in rows):
        raise InputError(f"no utterance of {source.name} has both a transcript and a result. Check their names")
    words, *errors = np.array(rows).T
    return report(Counts(words, dict(zip(found, errors, strict=True))))
