"""What the two ways of recognising share: the settings to try, and whether beamforming is among them."""

from collections.abc import Iterable
from contextlib import suppress

from mdfront.commands.tune.verdict import Setting
from mdfront.errors import InputError
from mdfront.flags.declaring import spelled
from mdfront.flags.enhancing import EnhanceFlags
from mdfront.flags.judging import TuneFlags
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.references import Reference
from mdfront.methods.options import Options
from mdfront.sources.audio import AudioSource
from mdfront.sources.input import Input

Transcripts = dict[Setting, dict[str, str]]  # each setting's words, by utterance
References = dict[str, list[Reference]]  # the utterances of each of the source's keys


def as_settings(flags: TuneFlags, choices: Iterable[Options], beamform: bool = False) -> dict[Setting, Options]:
    """Name each choice of options by the flags that give it in `mdfront enhance`."""
    named = (
        EnhanceFlags(input="", out="", beamform=beamform, options=options, model=flags.model) for options in choices
    )
    return {tuple(spelled(command, with_arguments=False)): command.options for command in named}


def has_array(source: Input, references: References) -> bool:
    """Say whether the first recording is an array's, and neither the sides of a call nor one chosen channel."""
    has_calls = any(parts[0].channel is not None for parts in references.values())
    if isinstance(source.origin, AudioSource) and (keys := source.keys()) and source.context.channel is None:
        with suppress(InputError):  # It is reported when its turn comes.
            if not has_calls and (clip := source.origin.clip(keys[0])).channel is None:
                return clip.form().channels > 1 or len(microphones_beside(clip.location)) > 1
    return False
