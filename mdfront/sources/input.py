"""A command's input: the kind of source that reads it, what it holds, and what is wrapped around it."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from mdfront.enhancer.enhancer import Enhancer
from mdfront.errors import InputError, attempt
from mdfront.features.describe import describe
from mdfront.features.description import Clues
from mdfront.flags.inputs import InputFlags
from mdfront.io.audio.clips import Clip
from mdfront.io.kaldi.config import read_config_file
from mdfront.io.kaldi.data_dir import DataDir, find_configs, parse_segments, read_segments
from mdfront.io.kaldi.mark import lists_enhanced
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.kaldi.text_tables import read_speakers
from mdfront.io.outputs import Outputs
from mdfront.io.rttm import Turns, as_segments, format_rttm, read_rttm
from mdfront.jobs.pool import Result, ordered_map
from mdfront.jobs.progress import Tally, progress_bar
from mdfront.sources.ahead import ReadAhead
from mdfront.sources.audio import AudioFile, AudioSource, AudioTree, Segments, WavTable
from mdfront.sources.base import Context, Source, Utterance, Wrapper
from mdfront.sources.beamformed import Beamformed
from mdfront.sources.features import FeatureTable, NpyFile
from mdfront.sources.lookups import read_matrices, read_warps
from mdfront.sources.microphones import MicrophoneReader
from mdfront.sources.sides import Completed, with_side
from mdfront.sources.turns import Talkers, turns_of

log = logging.getLogger(__name__)

# The first kind that takes an input reads it.
FEATURE_SOURCES: tuple[type[Source], ...] = (FeatureTable, NpyFile)
AUDIO_SOURCES: tuple[type[AudioSource], ...] = (WavTable, AudioTree, AudioFile)


def _decoded_rate(utterance: Utterance) -> int:
    """Return the rate of an utterance's audio, and keep the samples, so that its file is opened once."""
    assert utterance.audio
    utterance.audio = utterance.audio.decode()
    return utterance.audio.form.rate


class Input(Wrapper):
    """The utterances that a command works on. `description` says what they hold, and `outputs` may replace none."""

    microphones: MicrophoneReader  # once the `recordings` are open

    def __init__(self, context: Context) -> None:
        self.context, self.flags, self.tally = context, context.flags, context.tally
        self.outputs = context.stack.enter_context(Outputs(self.files))
        self.outputs.protect(context.clues.cepstral and context.clues.cepstral.name)
        self.turns: Turns | None = None  # by --rttm or --diarise
        self.cut: tuple[dict[str, str], dict[str, str]] | None = None  # the segments and utt2spk of those turns
        self.origin = self._open_features() or self.recordings
        self._has_clips = isinstance(self.origin, AudioSource)
        super().__init__(ahead := ReadAhead(self.origin))
        self.description = describe(self._with_evidence(context.clues, ahead))
        for warning in self.description.warnings:
            log.warning("%s: %s", self.name, warning)
        if self.description.from_audio:
            self._start_from_audio()
        elif self.flags.cmvn_stats:
            stats = read_matrices(self.flags.cmvn_stats, self.speakers)
            self.inner = Completed(self.inner, lambda utterance: {"stats": stats[utterance.key]})
        log.info("%s holds %s", self.flags.input, "audio" if context.clues.free_bands else self.description)

    def _open_features(self) -> Source | None:
        """Open the stored features that are to be read, if there are any."""
        flags, name = self.flags, self.flags.input
        if flags.more_inputs and (tables := list(filter(is_specifier, (name, *flags.more_inputs)))):
            raise InputError(f"{tables[0]} is a table, but several inputs must be recordings. Give one input")
        if flags.folder and (flags.beamform or not flags.in_folder("feats.scp")):
            return None
        name = f"scp:{flags.folder / 'feats.scp'}" if flags.folder else name
        kind = next((kind for kind in FEATURE_SOURCES if kind.takes(name, flags)), None)
        if flags.beamform and (kind or flags.input_type not in (None, "audio")):
            raise InputError("--beamform needs recordings, not features. Give them, or a data directory with a wav.scp")
        if flags.audio and not (kind or flags.folder):
            raise InputError(f"{name} is audio already, and --audio is for stored features. Leave it out")
        return kind(name, self.context) if kind else None

    @cached_property
    def recordings(self) -> AudioSource:
        """Open the audio: that of --audio or the data directory, or else the input itself."""
        flags, name, segments = self.flags, self.flags.audio or self.flags.input, self.flags.segments
        if flags.folder and not flags.audio:
            if not flags.in_folder("wav.scp"):
                raise InputError(f"{flags.folder} has no wav.scp. Give a Kaldi data directory with audio or log-mels")
            name = f"scp:{flags.folder / 'wav.scp'}"
            segments = segments or str(flags.in_folder("segments") or "")
        kind = next(kind for kind in AUDIO_SOURCES if kind.takes(name, flags))
        are_files = flags.more_inputs and all(map(os.path.isfile, (name, *flags.more_inputs)))
        given = read_rttm(flags.rttm) if flags.rttm else {}
        if are_files and (flags.diarise or len(given) == 1):
            kind = AudioFile  # They are one meeting's recorders.
        whole, listed = kind(name, self.context), read_segments(segments) if segments else {}
        self.microphones = MicrophoneReader(whole)
        named = list(dict.fromkeys(segment.recording for segment in listed.values()))
        self.turns = turns_of(self.microphones, named, given)
        if self.turns and not segments:
            self.cut = as_segments(self.turns)
            return Segments(whole, parse_segments(self.cut[0]), flags.rttm or name)
        return Segments(whole, listed, segments) if segments else whole

    def _with_evidence(self, clues: Clues, ahead: ReadAhead) -> Clues:
        """Add what the input itself shows to what was said of it."""
        listed = self.flags.in_folder("wav.scp")
        is_enhanced = self.origin.is_enhanced() or bool(listed and lists_enhanced(listed))
        clues = replace(clues, name=self.name, enhanced=is_enhanced)
        if not self._has_clips:
            return replace(clues, wanted=None, sample=ahead.sample())
        if clues.rate or clues.given or clues.usual or "sample_frequency" in clues.flags:
            return replace(clues, cepstral=None)
        rate = ahead.first_rate(self.microphones.rate_of if self.flags.beamform else _decoded_rate)
        return replace(clues, cepstral=None, rate=rate)

    def _start_from_audio(self) -> None:
        """Open what log-mels that are computed need: the audio, and any warp factors."""
        flags, description = self.flags, self.description
        if isinstance(self.origin, FeatureTable) and not description.passed:
            self.inner = self.origin = self.recordings
            self.name, self._has_clips = self.origin.name, True
        elif not self._has_clips:
            self.add_audio()
        elif not description.enhanced and (listed := flags.in_folder("feats.scp")) and lists_enhanced(listed):
            log.warning("only the features of %s are enhanced. This run reads its audio, which is not", flags.folder)
        table = description.audio.vtln_map or flags.in_folder("spk2warp") or flags.in_folder("utt2warp")
        if table and not self.context.audio_out:
            warps = read_warps(str(table), self.speakers)
            self.inner = Completed(self.inner, lambda utterance: {"warp": warps[utterance.key]})
            log.info("taking VTLN warp factors from %s", table)

    @property
    def has_audio(self) -> bool:
        """Say whether the utterances have audio, or can be given it."""
        return bool(self._has_clips or self.flags.audio or self.flags.in_folder("wav.scp"))

    @cached_property
    def speakers(self) -> dict[str, str] | None:
        """Read the speakers: of the turns that made the utterances, of --utt2spk, or of the data directory."""
        listed = self.flags.utt2spk or self.flags.in_folder("utt2spk")
        return self.cut[1] if self.cut else read_speakers(listed) if listed else None

    def data_dir(self) -> DataDir | None:
        """Read the input's tables, if it is a data directory. Their utterances are those of this run."""
        tables = DataDir(self.flags.folder) if self.flags.folder else None
        if tables and self.cut:
            tables.cut_into(*self.cut)
        return tables

    def found_turns(self) -> dict[str, bytes]:
        """Return the turns that --diarise found, as the file of a new data directory."""
        return {"rttm": format_rttm(self.turns)} if self.turns and self.flags.diarise else {}

    def files(self) -> list[Path | str]:
        flags = self.flags
        named = (*flags.config, flags.utt2spk, flags.cmvn_stats, flags.rttm, self.description.audio.vtln_map)
        return [*self.inner.files(), *(flags.folder.iterdir() if flags.folder else ()), *filter(None, named)]

    def add_audio(self) -> None:
        """Have stored features come with their audio."""
        if not self._has_clips:
            recordings, self._has_clips = self.recordings, True
            self.inner = Completed(self.inner, lambda item: {"audio": recordings[item.key].audio}, recordings)

    def add_sides(self, **tables: str | None) -> None:
        """Have each utterance come with its entry of each of these tables."""
        for side, name in tables.items():
            if name is not None:
                self.outputs.protect(name)
                self.inner = with_side(self.inner, side, name)

    def select(self, is_wanted: Callable[[Utterance], bool]) -> None:
        """Leave out the utterances that are not wanted."""
        self.inner = Completed(self.inner, lambda utterance: {} if is_wanted(utterance) else None)

    def beamformed(self, enhancer: Enhancer) -> Beamformed:
        """Return a source of the same utterances, each with one channel that is made from all of its recording's."""
        segments = self.recordings.segments if isinstance(self.recordings, Segments) else {}
        talkers = Talkers(segments, self.speakers or {}, None if self.cut else self.turns)
        return Beamformed(self.inner, self.microphones, enhancer, self.description, talkers)

    def beamform(self, enhancer: Enhancer) -> None:
        """Have the utterances come from the `beamformed` source, if --beamform was given."""
        if self.flags.beamform:
            self.inner = self.beamformed(enhancer)

    def map(self, work: Callable[[Any], Result], items: Iterable[Any] | None = None) -> Iterator[Result]:
        """Yield `work` of each utterance, or of `items` made of them, from --jobs processes. Bad ones are counted."""
        results = ordered_map(partial(attempt, work), iter(self if items is None else items), self.flags.jobs)
        with progress_bar(len(self.keys() or ()) or None, "utterances") as bar:
            for result in self.context.stack.enter_context(closing(results)):
                if isinstance(result, InputError):
                    self.tally.bad(result)
                else:
                    yield result
                bar.update()


@contextmanager
def open_source(
    flags: InputFlags,
    /,
    *,
    audio_out: Path | None = None,
    lazily: bool = False,
    cepstral: str | None = None,
    **said: Any,
) -> Iterator[Input]:
    """Open a command's input, decide what it holds, and log that. Its outputs appear if the block succeeds.

    `audio_out` and `lazily` are as in `Context`. `cepstral`, a file, and all else that is `said` are as in `Clues`.
    """
    clues = Clues(
        given=tuple(map(read_config_file, flags.config)),
        cepstral=read_config_file(cepstral) if cepstral else None,
        flags=flags.feature_options,
        input_type="audio" if flags.beamform else flags.input_type,
        passed=flags.pass_columns,
        has_audio=flags.use_audio and bool(flags.audio or flags.in_folder("wav.scp")),
        has_stats=bool(flags.cmvn_stats),
        check=flags.check,
    )
    if flags.folder and "in_folder" not in said:
        said["in_folder"] = tuple(map(read_config_file, find_configs(flags.folder)))
    clues = replace(clues, **said)
    with ExitStack() as stack:
        yield Input(Context(flags, Tally(flags.skip_bad), stack, clues, audio_out, lazily))


def clips_of(folder: Path) -> dict[str, Clip]:
    """Return where the audio of each utterance of a data directory is, without reading any."""
    with ExitStack() as stack:
        audio: AudioSource = WavTable(f"scp:{folder}/wav.scp", Context(InputFlags(input=""), Tally(False), stack))
        if (listed := folder / "segments").is_file():
            audio = Segments(audio, read_segments(listed), listed)
        return {key: audio.clip(key) for key in audio.keys() or ()}
