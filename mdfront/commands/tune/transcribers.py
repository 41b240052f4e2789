"""Users' own recognisers of audio. Each turns a batch of WAV files into their words."""

import os
import re
import shlex
import shutil
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.resampling import resample
from mdfront.flags.judging import TuneFlags
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.formats import TRANSCRIPT_SUFFIXES
from mdfront.io.resuming import fingerprint
from mdfront.io.text import from_bytes
from mdfront.io.transcript_files import read_transcript

_LONGEST_SECONDS, _PIECE_SECONDS = 30, (10, 20)  # Longer audio is cut into pieces of such lengths.
_PAUSE_SECONDS = 0.2


class Transcriber(ABC):
    BATCH = 1  # files at a time
    identity: str  # a digest of all that its words depend on, but for the audio

    @abstractmethod
    def __call__(self, paths: list[Path]) -> list[str]:
        """Return the words of each file."""


class Program(Transcriber):
    """A program that prints a WAV file's words. No shell runs it. The file's name replaces {}, or else comes last."""

    def __init__(self, command: str) -> None:
        try:
            words = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            raise InputError(f"the command cannot be read: {error}. Check its quotes") from None
        if not words or not shutil.which(words[0]):
            raise InputError(f"the command is '{command}', which starts with no program here. Check its name")
        if operators := {"|", ">", "<", "&&", ";", "2>/dev/null"} & set(words):
            raise InputError(f"the command has '{min(operators)}', but no shell runs it. Put the line into a script")
        self.words = words if any("{}" in word for word in words) else [*words, "{}"]
        self.identity = fingerprint(self.words, [shutil.which(words[0]), *words[1:]])

    def _printed(self, paths: list[Path]) -> str:
        words = []
        for word in (word.replace("{dir}", str(paths[0].parent)) for word in self.words):
            words += [word.replace("{}", str(path)) for path in paths] if "{}" in word else [word]
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode:
            said = from_bytes(done.stderr).strip().rpartition("\n")[2][:300]
            raise InputError(f"{self.words[0]} failed with status {done.returncode}: {said}. Try it on a WAV file")
        return from_bytes(done.stdout)

    def __call__(self, paths: list[Path]) -> list[str]:
        return [self._printed([path]) for path in paths]


class BatchProgram(Program):
    """A program that takes many files, and writes a transcript beside each or prints a line for each."""

    BATCH = 1000  # so that the names fit on a command line

    def __call__(self, paths: list[Path]) -> list[str]:
        lines = self._printed(paths).splitlines()
        files = (path for suffix in reversed(TRANSCRIPT_SUFFIXES) for path in paths[0].parent.glob(f"*{suffix}"))
        written = {path.name.partition(".")[0]: path for path in files}
        if all(path.stem in written for path in paths):
            return [read_transcript(written[path.stem]).text for path in paths]
        name = re.compile(rf"(?:.*[/\\])?([0-9a-f]{{{len(paths[0].stem)}}})(?:\.wav)?\W?(.*)")
        named = {match[1]: match[2] for line in lines if (match := name.fullmatch(line))}
        if all(path.stem in named for path in paths):
            return [named[path.stem] for path in paths]
        if named or len(lines) != len(paths):
            raise InputError(
                f"{self.words[0]} printed {len(lines)} lines for {len(paths)} files. Have it print a line for each, "
                "with the file's name first, or write NAME.txt into {dir}"
            )
        return lines


@contextmanager
def _explained(what: str, remedy: str) -> Iterator[None]:
    """Turn any error of a model's library into an `InputError`."""
    try:
        yield
    except Exception as error:
        reason = str(error).strip().partition("\n")[0][:300]
        raise InputError(f"{what}: {reason}. {remedy}") from None


def _samples(path: Path, rate: int) -> Array:
    """Read a recording at a model's rate."""
    return resample(*Clip(str(path)).read(), rate)[:]


def pieces_of(samples: Array, rate: int) -> Iterator[Array]:
    """Cut long audio where it is quietest."""
    first, last, pause = (round(seconds * rate) for seconds in (*_PIECE_SECONDS, _PAUSE_SECONDS))
    while len(samples) > _LONGEST_SECONDS * rate:
        energy = np.cumsum(np.square(samples[first:last], dtype=float))
        piece, samples = np.split(samples, [first + (energy[pause:] - energy[:-pause]).argmin() + pause // 2])
        yield piece
    yield samples


class HuggingFace(Transcriber):
    """A model of transformers. Only safetensors are loaded, and none of the model's own code."""

    def __init__(self, name: str, language: str | None) -> None:
        if not (find_spec("transformers") and find_spec("torch")):
            raise InputError("--hugging-face needs transformers and torch. Run: pip install transformers torch")
        if Path(name, "model.bin").is_file():
            raise InputError(f"{name} is a model for faster-whisper. Give it with --faster-whisper")
        import transformers

        self.name, self.language = name, language
        self.identity = fingerprint((name, language), Path(name).glob("*"))
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        settings: Any = {"trust_remote_code": False, "model_kwargs": {"use_safetensors": True}}
        with _explained(f"cannot load {name}", "Give a speech model's name or folder"):
            self.pipeline: Any = transformers.pipeline("automatic-speech-recognition", name, **settings)

    def _words(self, samples: Array, rate: int) -> str:
        """Recognise samples piece by piece. The pipeline's own cutting loses all but the first with some models."""
        model, options = self.pipeline.model, {}
        if model.config.model_type == "whisper":
            has_languages = self.language and getattr(model.generation_config, "is_multilingual", True)
            options["generate_kwargs"] = {"num_beams": 1} | ({"language": self.language} if has_languages else {})
        return " ".join(self.pipeline(piece, **options)["text"] for piece in pieces_of(samples, rate))

    def __call__(self, paths: list[Path]) -> list[str]:
        rate = self.pipeline.feature_extractor.sampling_rate
        with _explained(f"{self.name} failed", "Check the recording, and --language"):
            return [self._words(_samples(path, rate), rate) for path in paths]


class FasterWhisper(Transcriber):
    """A Whisper in faster-whisper, which decodes greedily, so that two settings differ only in their audio."""

    def __init__(self, folder: str, language: str | None) -> None:
        if not find_spec("faster_whisper"):
            raise InputError("--faster-whisper needs that package. Run: pip install faster-whisper")
        from faster_whisper import WhisperModel

        self.folder, self.language = folder, language
        self.identity = fingerprint(("faster-whisper", folder, language), Path(folder).glob("*"))
        with _explained(f"cannot load {folder}", "Give a folder with model.bin and tokenizer.json"):
            self.model = WhisperModel(folder, compute_type="auto")

    def _words(self, path: Path) -> str:
        samples = _samples(path, self.model.feature_extractor.sampling_rate)  # Its own reader fails under PyAV 19.
        segments, _ = self.model.transcribe(samples, self.language, beam_size=1, temperature=0)
        return " ".join(segment.text for segment in segments)

    def __call__(self, paths: list[Path]) -> list[str]:
        with _explained(f"{self.folder} failed", "Check the recording, and --language"):
            return list(map(self._words, paths))


def transcriber_for(flags: TuneFlags) -> Transcriber:
    """Load the recogniser that the flags name."""
    if flags.hugging_face:
        return HuggingFace(flags.hugging_face, flags.language)
    if flags.faster_whisper:
        return FasterWhisper(flags.faster_whisper, flags.language)
    return BatchProgram(flags.batch_command) if flags.batch_command else Program(str(flags.command))
