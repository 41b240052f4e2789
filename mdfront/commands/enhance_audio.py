"""Enhancing recordings into recordings."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote

from mdfront import __version__
from mdfront.commands.audio_worker import AudioWorker, Draft, Order
from mdfront.commands.enhance import EnhanceJob
from mdfront.errors import InputError
from mdfront.io.audio.formats import SUFFIXES
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.audio.tree import Leaf
from mdfront.io.audio.writer import FORMATS, own_digest
from mdfront.io.inputs import digest_of, real_path
from mdfront.io.kaldi.data_dir import speaker_tables
from mdfront.io.kaldi.mark import AUDIO_FOLDER, mark_for
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.npy import is_npy
from mdfront.io.outputs import Outputs, Sink
from mdfront.io.text import format_keyed, to_bytes
from mdfront.runs.aux_tables import WithAuxTables
from mdfront.runs.beamforming import beamformed
from mdfront.runs.front_end import engine_for, has_free_bands
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.source import SourceOptions
from mdfront.runs.utterances import Utterance
from mdfront.waveform.stft import audio_config

log = logging.getLogger(__name__)


def wants_audio(job: EnhanceJob) -> bool:
    """Say whether the output is to be audio, by `--output` or else by its name."""
    if job.output == "audio":
        return True
    return not (is_specifier(job.out) or is_npy(job.out)) and (
        job.source.is_tree or _names_folder(job) or _suffix(job) in SUFFIXES
    )


def _suffix(job: EnhanceJob) -> str:
    return Path(job.out).suffix.lower()


def _names_folder(job: EnhanceJob) -> bool:
    """Whether one recording is to go into a folder, as when a pattern matches just one file."""
    is_folder = os.path.isdir(job.out) or job.out.endswith(("/", os.sep))
    return is_folder and job.output is None and os.path.isfile(job.source.input)


def _source_options(job: EnhanceJob) -> SourceOptions:
    """Any rate will do. The bands are the network's own, unless something else depends on them."""
    settings = ["--allow-downsample=true", "--allow-upsample=true"]
    free = not (job.source.config or job.method.usual)
    if free and not job.method.sides:
        usual = audio_config(16000)
        settings += [f"--num-mel-bins={usual.num_mel_bins}", f"--snip-edges={usual.snip_edges}"]
    if has_free_bands(job.source, job.method) or (free and job.method.mask == "band"):
        settings += ["--sample-frequency=16000"]
    settings += ["--dither=0", *job.source.settings]
    options = replace(job.source, input_type="audio", settings=settings, min_segment_length=0)
    if _names_folder(job) and not (options.array and options.array.rttm):
        files = microphones_beside(options.input) if options.array else [options.input]
        options = replace(options, more_inputs=files)
    return replace(options, folder_config=bool(job.method.sides), output_folder=real_path(job.out))


def _check_mirror(job: EnhanceJob) -> None:
    out = Path(job.out)
    if job.out == "-" or out.is_file() or (out.suffix.lower() in (*SUFFIXES, ".ark", ".scp") and not out.is_dir()):
        raise InputError(f"several recordings need a folder for their results, and {job.out} is none. Name one last")
    for name in (job.source.input, *job.source.more_inputs):
        if real_path(name).is_relative_to(real_path(out)) and Path(name).is_dir():
            raise InputError(f"the results would go among the recordings of {name}. Name another folder")
    if job.source.segments:
        raise InputError("--segments needs a table of recordings. Give a data directory or a wav.scp")


def _check(job: EnhanceJob) -> None:
    suffix = "" if os.path.isdir(job.out) else _suffix(job)
    if job.source.is_tree:
        _check_mirror(job)
    if job.output not in (None, "audio") or job.source.input_type not in (None, "audio"):
        raise InputError(f"{job.out} would be audio, which needs audio as input. For features, write to ark:out.ark")
    if is_npy(job.source.input):
        raise InputError(f"{job.source.input} holds features, which cannot become audio. Name a .npy file for them")
    if is_specifier(job.out) or is_npy(job.out) or (suffix in SUFFIXES and suffix not in FORMATS):
        raise InputError(f"cannot write audio to {job.out}. Name a .wav or .flac file, a new folder, or -")
    if job.pitch:
        raise InputError("--pitch-config goes with features, not with audio. Leave it out")
    for name in ("mask_out", "variance_out", "mfcc_config", "compress", "write_utt2dur"):
        if getattr(job, name):
            raise InputError(f"--{name.replace('_', '-')} goes with features, not with audio. Leave it out")


def _open_recording(name: str, outputs: Outputs) -> Sink:
    """A recording that mdfront did not write is never destroyed."""
    sink = outputs.open(name)
    if os.path.isfile(name) and os.path.getsize(name) and name != "-" and own_digest(Path(name)) is None:
        log.warning("mdfront did not write %s, so keeps it as %s", name, outputs.keep_old(name).name)
    return sink


def _copy(draft: Draft, sink: Sink) -> None:
    for piece in draft.pieces():
        sink.write(piece)


class _Run:
    def __init__(self, job: EnhanceJob, stack: ExitStack) -> None:
        self.job, self.tally = job, Tally(job.skip_bad)
        self.current = 0  # results that an earlier run left
        self.source = open_source(_source_options(job), self.tally, stack, usual=job.method.usual, warps=False)
        bands = self.source.description.mel if has_free_bands(job.source, job.method) else None
        self.engine = engine_for(job.method, self.source, variance=False, audio_bands=bands)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mdfront-")))
        self.worker = AudioWorker(self.source.description, self.engine, job.bits, scratch, job.jobs)
        self.utterances = WithAuxTables(self.source, job.method.sides, stack)
        self.outputs = stack.enter_context(Outputs(lambda: [*self.utterances.files(), job.method.model]))

    def _drafts(self, utterances: Iterable[Utterance], order: Callable[[Utterance], Order]) -> Iterator[Draft]:
        orders = map(order, beamformed(utterances, self.source, self.engine, self.job.jobs))
        for draft in self.source.map(self.worker, self.job.jobs, orders):
            self.tally.count(draft.frames)
            yield draft

    def write_file(self, kind: str) -> None:
        sink = _open_recording(self.job.out, self.outputs)
        for draft in self._drafts(self.utterances, partial(Order, kind=kind)):
            if self.tally.done > 1:
                raise InputError(f"{self.source.name} has several utterances. Give a new folder, and --output audio")
            _copy(draft, sink)
        self.tally.close(self.source.name)

    def write_data_dir(self) -> None:
        source, outputs = self.source, self.outputs
        folder, paths = outputs.new_folder(self.job.out), {}
        if tables := source.data_dir():
            tables.check_utterances(set(source.keys() or ()), source.name)
        for draft in self._drafts(self.utterances, partial(Order, kind="WAV")):
            paths[draft.key] = str(folder / AUDIO_FOLDER / f"{quote(to_bytes(draft.key), safe='')}.wav")
            _copy(draft, sink := outputs.open(paths[draft.key]))
            sink.close()
        self.tally.close(source.name)
        files = tables.files(paths, recut=True) if tables else {}
        if not tables and (speakers := source.speakers):
            own = speaker_tables({key: speakers.get(key, key) for key in paths})
            files = {name: format_keyed(table) for name, table in own.items()}
        files |= mark_for(self.job.method.title(self.engine)) | {"wav.scp": format_keyed(paths)}
        for table, data in files.items():
            outputs.write(folder / table, data)

    def _missing(self, tree: dict[str, Leaf], digests: dict[str, str]) -> Iterator[Utterance]:
        """Each result is tagged with a digest of its input and options, by which a rerun knows that it is current."""
        job = self.job
        method = job.method, job.method.digests()
        settings = repr(
            (__version__, method, self.source.description.mel, job.bits, job.source.channel, job.source.array)
        )
        for utterance in self.utterances:
            leaf, digest = tree[utterance.key], settings
            try:
                for path in leaf.files:
                    digest = digest_of(path, digest)
            except InputError as error:
                self.tally.bad(error)
                continue
            if own_digest(Path(job.out) / leaf.mirrored) == digest:
                self.current += 1
            else:
                digests[utterance.key] = digest
                yield utterance

    def write_mirror(self, tree: dict[str, Leaf]) -> None:
        """Each file appears as soon as it is whole."""
        for leaf in tree.values():
            self.outputs.refuse_input(Path(self.job.out) / leaf.mirrored)
        digests: dict[str, str] = {}

        def order(utterance: Utterance) -> Order:
            kind = FORMATS[tree[utterance.key].mirrored.suffix.lower()]
            return Order(utterance, kind, digests.pop(utterance.key))

        for draft in self._drafts(self._missing(tree, digests), order):
            path = Path(self.job.out) / tree[draft.key].mirrored
            path.parent.mkdir(parents=True, exist_ok=True)
            with Outputs() as outputs:
                _copy(draft, _open_recording(str(path), outputs))
        if self.current:
            log.info("%d recordings were done already", self.current)
        else:
            self.tally.close(self.source.name)


def _with_named_microphones(job: EnhanceJob) -> EnhanceJob:
    """Several files that are to be beamformed into one are its microphones, whatever their names."""
    source = job.source
    if not (source.array and source.more_inputs and (_suffix(job) in FORMATS or job.out == "-")):
        return job
    array = replace(source.array, microphones=(source.input, *source.more_inputs))
    return replace(job, source=replace(source, more_inputs=(), array=array))


def enhance_recordings(job: EnhanceJob) -> Tally:
    """Enhance recordings into a file, a mirrored folder or a data directory."""
    job = _with_named_microphones(job)
    _check(job)
    with ExitStack() as stack:
        run = _Run(job, stack)
        assert run.source.recordings
        if run.source.recordings.tree is not None and run.source.recordings.segments is None:
            run.write_mirror(run.source.recordings.tree)
        elif _suffix(job) in FORMATS or job.out == "-":
            run.write_file(FORMATS.get(_suffix(job), "WAV"))
        else:
            run.write_data_dir()
    return run.tally
