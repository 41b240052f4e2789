"""Writing utterances as a Kaldi data directory."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from mdfront.errors import InputError
from mdfront.io.kaldi.data_dir import speaker_tables
from mdfront.io.outputs import Outputs
from mdfront.io.text import format_keyed


def _joined(*parts: str) -> str:
    return re.sub(r"[\x00-\x20\x7f]", "_", "_".join(parts))


def kaldi_key(condition: Sequence[str], speaker: str, name: str) -> str:
    """Make an utterance's key. It starts with its speaker, so that Kaldi's two orders agree."""
    return _joined(*condition, name if name == speaker or name.startswith(f"{speaker}-") else f"{speaker}-{name}")


class KaldiExport:
    """Each condition of a speaker counts as a speaker of its own, so that normalising never mixes noises."""

    def __init__(self) -> None:
        self.tables, self.speakers = defaultdict[str, dict[str, str]](dict), dict[str, str]()

    def add(self, key: str, condition: Sequence[str], speaker: str, text: str | None, **audio: str | None) -> None:
        """Add an utterance. `audio` gives the entries of wav.scp and any other NAME.scp."""
        if key in self.speakers:
            raise InputError(f"two utterances would both be called {key}. Give each its own name")
        self.speakers[key] = _joined(*condition, speaker)
        cells = {"text": text and " ".join(text.split()), "utt2cond": " ".join(map(_joined, condition)) or None}
        for name, cell in (cells | {f"{name}.scp": location for name, location in audio.items()}).items():
            if cell is not None:
                self.tables[name][key] = cell

    def write(self, outputs: Outputs, folder: Path) -> None:
        for name, table in (speaker_tables(self.speakers) | self.tables).items():
            if len(table) == len(self.speakers) or name == "spk2utt":
                outputs.write(folder / name, format_keyed(table))
