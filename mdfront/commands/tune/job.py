"""What `mdfront tune` was asked for, and what its two ways of recognising share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mdfront.commands.tune.verdict import Setting
from mdfront.errors import InputError
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.references import Reference
from mdfront.runs.source import Source, SourceOptions

Transcripts = dict[Setting, dict[str, str]]  # each setting's words, by utterance
References = dict[str, list[Reference]]  # the utterances of each of the source's keys


@dataclass(frozen=True)
class TuneJob:
    """The command line's flags of the same names."""

    source: SourceOptions
    text: str | None
    text_column: str | None
    language: str | None
    hugging_face: str | None
    faster_whisper: str | None
    recogniser_command: str | None
    batch_command: str | None
    gmm: str | None
    graph: str | None
    words: str | None
    mfcc_config: str | None
    model: str | None
    work: Path
    skip_bad: bool

    def flags(self, options: dict[str, Any]) -> tuple[str, ...]:
        """Spell fields of `Options`, and the model, as the flags of `mdfront enhance`."""
        flags = [f"--{name}={str(value).lower()}" for name, value in options.items()]
        return (*flags, f"--model={self.model}") if self.model else tuple(flags)


def has_array(source: Source, references: References) -> bool:
    """Judge by the first recording, unless a channel was chosen, or the channels are the sides of a call."""
    recordings, keys = source.recordings, source.keys()
    has_calls = any(cut[0].channel is not None for cut in references.values())
    if not (recordings and keys) or source.channel is not None or has_calls:
        return False
    try:
        clip = recordings[keys[0]]
        return clip.channel is None and (clip.form().channels > 1 or len(microphones_beside(clip.location)) > 1)
    except InputError:
        return False  # It is reported when its turn comes.
