"""Kaldi data directories."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig
from mdfront.features.kind_table import kind_named
from mdfront.features.options import AudioRules
from mdfront.io.kaldi.config import format_config
from mdfront.io.kaldi.text_tables import read_speakers, table_lines
from mdfront.io.text import format_keyed, keyed, read_keyed, to_bytes

# What still holds after the features change. cmvn.scp, vad.scp and split*/ do not.
_BY_UTTERANCE = ("text", "segments", "utt2dur", "utt2lang", "utt2uniq", "utt2gender", "utt2warp", "utt2cond")
_BY_RECORDING = ("wav.scp", "reco2dur", "reco2file_and_channel")
_BY_SPEAKER = ("spk2gender", "spk2warp")
_WHOLE = ("stm", "glm", "ctm")


@dataclass(frozen=True)
class Segment:
    recording: str
    start: float
    end: float | None  # None runs to the end
    channel: int | None


def _parse_segment(where: str, line: str) -> Segment:
    words = line.split()
    try:
        start, end = float(words[2]), float(words[3])
        channel = int(words[4]) if len(words) == 5 else None
        if len(words) > 5 or not math.isfinite(start + end) or start < 0 or (channel or 0) < 0:
            raise ValueError
    except (IndexError, ValueError):
        raise InputError(f"{where}: '{line[:80]}' is no segment. Write: utterance recording start end") from None
    if end != -1 and end <= start:
        raise InputError(f"{where}: utterance {words[0]} ends before it starts. Mend its times")
    return Segment(words[1], start, None if end == -1 else end, channel)


def read_segments(path: Path | str) -> dict[str, Segment]:
    """Read a `segments` file, by utterance."""
    lines = list(table_lines(path))
    return dict(zip(keyed(iter(lines)), (_parse_segment(*line) for line in lines), strict=True))


def parse_segments(table: dict[str, str]) -> dict[str, Segment]:
    """Parse the values of a `segments` table."""
    return {key: _parse_segment(key, f"{key} {line}") for key, line in table.items()}


def find_configs(folder: Path) -> list[Path]:
    """List the config files that Kaldi's feature steps leave in `conf/`."""
    return sorted(path for path in folder.glob("conf/*.conf") if kind_named(path.name))


def speaker_tables(speakers: dict[str, str]) -> dict[str, dict[str, str]]:
    """Make `utt2spk` and `spk2utt` from each utterance's speaker."""
    members = defaultdict(list)
    for utterance in sorted(speakers, key=to_bytes):
        members[speakers[utterance]].append(utterance)
    return {"utt2spk": speakers, "spk2utt": {speaker: " ".join(keys) for speaker, keys in members.items()}}


def split_by_speaker(speakers: dict[str, str], jobs: int) -> list[list[str]]:
    """Share utterances among jobs as Kaldi's split_data.sh does, since later steps pair lattices by their numbers.

    Each job starts with as many speakers. One then crosses to a neighbour for as long as that evens the utterances.
    """
    members = [text.split(" ") for text in speaker_tables(speakers)["spk2utt"].values()]
    before = [0, *accumulate(map(len, members))]
    cuts = [-(-n * len(members) // jobs) for n in range(jobs + 1)]

    def gap(n: int, cut: int) -> int:
        return abs(before[cuts[n + 1]] - 2 * before[cut] + before[cuts[n - 1]])

    earlier = None
    while cuts != earlier:
        earlier = list(cuts)
        for job in range(jobs):
            for n, step in ((job + 1, -1), (job, 1)):
                if 0 < n < jobs and gap(n, cuts[n] + step) < gap(n, cuts[n]):
                    cuts[n] += step
    return [[key for keys in members[first:last] for key in keys] for first, last in pairwise(cuts)]


class DataDir:
    """A data directory's tables, from which to make another. `features` says whether to read feats.scp too."""

    NAMES = ("utt2spk", "spk2utt", "utt2num_frames", *_BY_UTTERANCE, *_BY_RECORDING, *_BY_SPEAKER, *_WHOLE)

    def __init__(self, folder: Path, features: bool = False) -> None:
        names = [*_BY_UTTERANCE, *_BY_RECORDING, *_BY_SPEAKER]
        if features:
            names.append("feats.scp")
        self.folder = folder
        self.tables = {name: read_keyed(folder / name) for name in names if (folder / name).is_file()}
        self.speakers = read_speakers(folder / "utt2spk") if (folder / "utt2spk").is_file() else None

    def cut_into(self, segments: dict[str, str], speakers: dict[str, str]) -> None:
        """Make these the utterances. Nothing that was said of the whole recordings as utterances still holds."""
        self.tables = {name: table for name, table in self.tables.items() if name in _BY_RECORDING}
        self.tables["segments"], self.speakers = segments, speakers

    def check_segments(self) -> None:
        """Before jobs read copies of them, so that a fault is reported with its line in the user's file."""
        if "segments" in self.tables:
            read_segments(self.folder / "segments")

    def check_utterances(self, utterances: set[str], listed_in: str) -> list[str]:
        """Refuse utterances that have no speaker, and return those that have nothing else."""
        if self.speakers is None:
            return []
        if strays := sorted(utterances - self.speakers.keys()):
            raise InputError(
                f"{self.folder / 'utt2spk'} lacks utterance {strays[0]}, which {listed_in} has. "
                "Run Kaldi's utils/fix_data_dir.sh"
            )
        return sorted(self.speakers.keys() - utterances)

    def subset(self, keys: Collection[str], features: bool = False) -> dict[str, dict[str, str]]:
        tables = speaker_tables({key: self.speakers[key] if self.speakers else key for key in keys})
        segments = self.tables.get("segments")
        recordings = [word for key in keys for word in segments.get(key, "").split()[:1]] if segments else keys
        for name, table in self.tables.items():
            kept = tables["spk2utt"] if name in _BY_SPEAKER else recordings if name in _BY_RECORDING else keys
            if features or name != "feats.scp":
                tables[name] = {key: table[key] for key in kept if key in table}
        return tables

    @property
    def is_timed(self) -> bool:
        """Say whether the utterances are scored by their times in the recordings, as against an `stm`."""
        return "segments" in self.tables and "reco2file_and_channel" in self.tables

    def files(self, keys: Collection[str]) -> dict[str, bytes]:
        """Return what still holds of these utterances when their features change."""
        whole = {name: (self.folder / name).read_bytes() for name in _WHOLE if (self.folder / name).is_file()}
        return whole | {name: format_keyed(table) for name, table in self.subset(keys).items()}

    def recut_files(self, keys: Collection[str], recordings: dict[str, dict[str, str]]) -> dict[str, bytes]:
        """Return the files for these utterances in new recordings, which those tables describe. They come last."""
        stale = ["wav.scp"]
        if "segments" in self.tables:
            stale += ["segments", *_BY_RECORDING, *(() if "segments" in recordings else _WHOLE)]
        files = {name: data for name, data in self.files(keys).items() if name not in stale}
        return files | {name: format_keyed(table) for name, table in recordings.items()}


def feature_files(frames: dict[str, int], config: FeatureConfig, audio: AudioRules) -> dict[str, bytes]:
    """Format what a data directory says of its features beside feats.scp. Returns each file's bytes by name."""
    return {
        "utt2num_frames": format_keyed({utterance: str(count) for utterance, count in frames.items()}),
        "frame_shift": f"{config.mel.frame_shift / 1000:g}\n".encode(),
        f"conf/{config.kind}.conf": format_config(config, audio),
    }
