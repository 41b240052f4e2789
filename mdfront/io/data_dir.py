"""Kaldi data directories."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from mdfront.errors import InputError
from mdfront.features.config import FeatureConfig
from mdfront.io.kaldi_config import format_config
from mdfront.io.outputs import Outputs
from mdfront.io.text import format_keyed, keyed, read_keyed, read_lines, to_bytes

# What still holds after the features change. cmvn.scp, vad.scp and split*/ do not.
_BY_UTTERANCE = ("text", "segments", "utt2dur", "utt2lang", "utt2uniq", "utt2gender", "utt2warp")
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
    lines = list(read_lines(path))
    return dict(zip(keyed(iter(lines)), (_parse_segment(*line) for line in lines), strict=True))


def find_config(folder: Path, kind: str | None = None) -> Path | None:
    """The config that Kaldi's feature steps leave in `conf/`."""
    kinds = (kind,) if kind else ("fbank", "mfcc")
    found = sorted(path for path in folder.glob("conf/*.conf") if any(word in path.name for word in kinds))
    if len(found) > 1:
        raise InputError(f"{folder}/conf holds {' and '.join(path.name for path in found)}. Choose one with --config")
    return found[0] if found else None


def read_speakers(path: Path | str) -> dict[str, str]:
    speakers = read_keyed(path, needs="speaker")
    for utterance, speaker in speakers.items():
        if " " in speaker or "\t" in speaker:
            raise InputError(f"{path}: utterance {utterance} has several speakers. Give utt2spk, not spk2utt")
    return speakers


class DataDirCopy:
    """A new data directory with another's tables, for the utterances that get features."""

    def __init__(self, source: Path, target: Path | str, outputs: Outputs) -> None:
        self.source, self.outputs = source, outputs
        names = (*_BY_UTTERANCE, *_BY_RECORDING, *_BY_SPEAKER)
        self.tables = {name: read_keyed(source / name) for name in names if (source / name).is_file()}
        self.speakers = read_speakers(source / "utt2spk") if (source / "utt2spk").is_file() else None
        self.folder = outputs.new_folder(target)

    def check_utterances(self, utterances: set[str], listed_in: str) -> list[str]:
        """Refuse utterances that have no speaker, and return those that have nothing else."""
        if self.speakers is None:
            return []
        if strays := sorted(utterances - self.speakers.keys()):
            raise InputError(
                f"{self.source / 'utt2spk'} lacks utterance {strays[0]}, which {listed_in} has. "
                "Run Kaldi's utils/fix_data_dir.sh"
            )
        return sorted(self.speakers.keys() - utterances)

    def finish(self, frames: dict[str, int], config: FeatureConfig) -> None:
        speakers = {utterance: self.speakers[utterance] if self.speakers else utterance for utterance in frames}
        members = defaultdict(list)
        for utterance in sorted(frames, key=to_bytes):
            members[speakers[utterance]].append(utterance)
        segments = self.tables.get("segments")
        recordings = {segments[key].split()[0] for key in frames if key in segments} if segments else set(frames)
        tables = {
            "utt2spk": speakers,
            "spk2utt": {speaker: " ".join(utterances) for speaker, utterances in members.items()},
            "utt2num_frames": {utterance: str(count) for utterance, count in frames.items()},
        }
        for name, table in self.tables.items():
            kept = frames if name in _BY_UTTERANCE else recordings if name in _BY_RECORDING else members
            tables[name] = {key: value for key, value in table.items() if key in kept}
        for name, table in tables.items():
            self.outputs.write(self.folder / name, format_keyed(table))
        for name in _WHOLE:
            if (self.source / name).is_file():
                self.outputs.write(self.folder / name, (self.source / name).read_bytes())
        self.outputs.write(self.folder / "frame_shift", f"{config.mel.frame_shift / 1000:g}\n".encode())
        self.outputs.write(self.folder / f"conf/{config.kind}.conf", format_config(config))
