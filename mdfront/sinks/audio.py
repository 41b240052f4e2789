"""The sinks of audio: one file, a folder that mirrors the input's, and a new data directory."""

import logging
import os
import tempfile
from collections import defaultdict
from pathlib import Path
from urllib.parse import quote

from mdfront import __version__
from mdfront.arrays import stretch_of
from mdfront.errors import InputError
from mdfront.flags.enhancing import EnhanceFlags
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.formats import SUFFIXES
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.audio.sound import Form
from mdfront.io.audio.writer import FORMATS, own_digest, write_blocks
from mdfront.io.inputs import digest_of, identity_of, real_path
from mdfront.io.kaldi.data_dir import parse_segments, speaker_tables
from mdfront.io.kaldi.mark import AUDIO_FOLDER, mark_for
from mdfront.io.kaldi.tracks import Placed, blocks_of, tracks_of
from mdfront.io.outputs import Output, Outputs
from mdfront.io.spool import SpooledRows, spooled
from mdfront.io.text import format_keyed, to_bytes
from mdfront.methods.importing import source_files
from mdfront.sinks.base import Sink
from mdfront.sources.audio import AudioTree
from mdfront.sources.base import Utterance
from mdfront.sources.input import Input
from mdfront.workers.audio import Draft, Order

log = logging.getLogger(__name__)


def _is_foreign(name: str) -> bool:
    """Say whether a file is there that mdfront did not write."""
    return bool(name != "-" and os.path.isfile(name) and os.path.getsize(name) and own_digest(Path(name)) is None)


def _open_recording(name: str, outputs: Outputs) -> Output:
    """Open an audio file for writing. A recording that is not as mdfront wrote it is kept under another name."""
    output = outputs.open(name)
    if _is_foreign(name):
        log.warning("%s is not as mdfront wrote it, so it is kept as %s", name, outputs.keep_old(name).name)
    return output


class AudioSink(Sink[Draft]):
    """Writes the recordings that `method` enhanced. The workers encode them, as the sink orders."""

    def __init__(self, flags: EnhanceFlags, source: Input, method: str) -> None:
        super().__init__(flags.out, source)
        self.flags, self.method = flags, method
        self._open()

    def _open(self) -> None: ...

    def lacks(self, utterance: Utterance) -> bool:
        """Say whether an utterance has yet to be enhanced."""
        return True

    def order(self, utterance: Utterance) -> Order:
        """Say how an utterance is to be encoded."""
        return Order(utterance, "WAV")

    def _copy(self, draft: Draft, output: Output) -> None:
        for piece in draft.pieces():
            output.write(piece)
        self.tally.count(draft.frames)


class AudioFileSink(AudioSink):
    """One WAV or FLAC file, or standard output."""

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        return Path(name).suffix.lower() in FORMATS or name == "-"

    def _open(self) -> None:
        if self.flags.beamform and _is_foreign(self.name) and self._may_be_a_microphone():
            raise InputError(f"{self.name} may be a microphone's recording, and is not replaced. Name a new file last")
        self.file = _open_recording(self.name, self.outputs)

    def _may_be_a_microphone(self) -> bool:
        """Say whether the output's name may have been forgotten: the inputs are several, or one lone channel."""
        name = self.flags.input
        is_lone = os.path.isfile(name) and microphones_beside(name) == [name] and Clip(name).form().channels == 1
        return is_lone or bool(self.flags.more_inputs)

    def order(self, utterance: Utterance) -> Order:
        return Order(utterance, FORMATS.get(self.flags.suffix, "WAV"))

    def write(self, draft: Draft) -> None:
        if self.tally.done:
            raise InputError(f"{self.source.name} has several utterances. Give a new folder, and --output audio")
        self._copy(draft, self.file)


class Mirror(AudioSink):
    """A folder with a result for each file of a tree. Each appears as soon as it is whole.

    A result is tagged with a digest of its input and options, by which a rerun knows that it is current.
    """

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        return isinstance(source.origin, AudioTree)

    def _open(self) -> None:
        assert isinstance(self.source.origin, AudioTree)
        flags, self.leaves = self.flags, self.source.origin.leaves
        self.digests, self.current = dict[str, str](), 0
        for leaf in self.leaves.values():
            self.outputs.refuse_input(Path(self.name) / leaf.mirrored)
        files = [identity_of(name) for name in (flags.model, *source_files(flags.mask, flags.imputer))]
        method = flags.mask, flags.imputer, flags.options, flags.sides, flags.use_audio, files
        channels = flags.channel, flags.beamform, flags.channels, flags.reference
        self.settings = repr((__version__, method, self.source.description.mel, flags.bits, channels))

    def lacks(self, utterance: Utterance) -> bool:
        leaf, digest = self.leaves[utterance.key], self.settings
        for path in leaf.files:
            digest = digest_of(path, digest)
        if own_digest(Path(self.name) / leaf.mirrored) == digest:
            self.current += 1
            return False
        self.digests[utterance.key] = digest
        return True

    def order(self, utterance: Utterance) -> Order:
        kind = FORMATS[self.leaves[utterance.key].mirrored.suffix.lower()]
        return Order(utterance, kind, self.digests.pop(utterance.key))

    def write(self, draft: Draft) -> None:
        path = Path(self.name) / self.leaves[draft.key].mirrored
        path.parent.mkdir(parents=True, exist_ok=True)
        with Outputs() as outputs:
            self._copy(draft, _open_recording(str(path), outputs))

    def finish(self) -> None:
        if self.current:
            log.info("%d recordings were done already", self.current)
        else:
            super().finish()


class AudioDirectory(AudioSink):
    """A new data directory, in which each utterance is a recording."""

    def _open(self) -> None:
        self.folder, self.paths = self.outputs.new_folder(self.name), dict[str, str]()
        self.tables = self.source.data_dir()
        if self.tables:
            self.tables.check_utterances(set(self.source.keys() or ()), self.source.name)

    def _store(self, name: str, draft: Draft) -> None:
        self.paths[name] = str(self.folder / AUDIO_FOLDER / f"{quote(to_bytes(name), safe='')}.wav")
        output = self.outputs.open(self.paths[name])
        for piece in draft.pieces():
            output.write(piece)
        output.close()

    def write(self, draft: Draft) -> None:
        self._store(draft.key, draft)
        self.tally.count(draft.frames)

    def _files(self) -> dict[str, bytes]:
        """Return the data directory's tables."""
        if self.tables:
            return self.tables.recut_files(self.paths, {"wav.scp": self.paths})
        speakers = self.source.speakers
        tables = speaker_tables({key: speakers.get(key, key) for key in self.paths}) if speakers else {}
        return {name: format_keyed(table) for name, table in (tables | {"wav.scp": self.paths}).items()}

    def finish(self) -> None:
        super().finish()
        for name, data in (self.source.found_turns() | mark_for(self.method) | self._files()).items():
            self.outputs.write(self.folder / name, data)


class TrackDirectory(AudioDirectory):
    """A new data directory whose beamformed utterances keep their times, by which they are scored."""

    @staticmethod
    def takes(name: str, source: Input) -> bool:
        tables = source.flags.beamform and not source.flags.segments and source.data_dir()
        return bool(tables and tables.is_timed)

    def _open(self) -> None:
        super()._open()
        assert self.tables
        self.segments, self.spool = parse_segments(self.tables.tables["segments"]), SpooledRows()
        self.placed = defaultdict[tuple[str, Form], list[Placed]](list)

    def write(self, draft: Draft) -> None:
        audio, segment = Clip(draft.key, data=spooled(draft.pieces())).decode(), self.segments[draft.key]
        first = len(self.spool.signal())
        self.spool.append(audio.channels[0][:])
        samples = stretch_of(self.spool.signal(), first, first + len(audio.channels[0]))
        start = round(segment.start * audio.form.rate)
        self.placed[segment.recording, audio.form].append(Placed(start, draft.key, samples))
        self.tally.count(draft.frames)

    def _files(self) -> dict[str, bytes]:
        """Write the tracks, and return the data directory's tables."""
        assert self.tables
        old, segments, channels = self.tables.tables, dict[str, str](), dict[str, str]()
        for (recording, form), utterances in self.placed.items():
            for number, track in enumerate(tracks_of(utterances), 1):
                name = f"{recording}-{number}"
                with tempfile.TemporaryDirectory() as scratch:
                    write_blocks(path := Path(scratch, "track"), blocks_of(track), form, "WAV")
                    self._store(name, Draft(name, path, 0))
                segments |= {key: " ".join([name, *old["segments"][key].split()[1:3]]) for _, key, _ in track}
                if recording in old["reco2file_and_channel"]:
                    channels[name] = old["reco2file_and_channel"][recording]
        tables = {"segments": segments, "reco2file_and_channel": channels, "wav.scp": self.paths}
        return self.tables.recut_files(segments, tables)


# The first that takes an output writes it.
AUDIO_SINKS: tuple[type[AudioSink], ...] = (Mirror, AudioFileSink, TrackDirectory, AudioDirectory)


def require_room_for_tree(flags: EnhanceFlags) -> None:
    """Refuse an output that cannot take the results of several recordings."""
    out = Path(flags.out)
    if flags.out == "-" or out.is_file() or (flags.suffix in (*SUFFIXES, ".ark", ".scp") and not out.is_dir()):
        raise InputError(f"several recordings need a folder for their results, and {flags.out} is none. Name one last")
    for name in (flags.input, *flags.more_inputs):
        if real_path(name).is_relative_to(real_path(out)) and Path(name).is_dir():
            raise InputError(f"the results would go among the recordings of {name}. Name another folder")
    if flags.segments:
        raise InputError("--segments needs a table of recordings. Give a data directory or a wav.scp")


def open_audio_sink(flags: EnhanceFlags, source: Input, method: str) -> AudioSink:
    """Open the output of a run that makes audio."""
    return next(kind for kind in AUDIO_SINKS if kind.takes(flags.out, source))(flags, source, method)
