"""Users' own recognisers of audio, and a memory of what they have said."""

import hashlib
import json
import os
import shlex
import shutil
import subprocess
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.features.resampling import resample
from mdfront.io.audio.writer import encode_audio
from mdfront.io.inputs import stamps_of
from mdfront.io.text import from_bytes

_WHISPER_SECONDS = 30


class Memory:
    """Transcripts by a digest of all that they depend on. Each is on disk as soon as it is known."""

    def __init__(self, path: Path) -> None:
        self.path, self.known = path, dict[str, Any]()
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, TypeError):  # A killed run may leave half a line.
                digest, value = json.loads(line)
                self.known[digest] = value
        if path.is_file() and path.stat().st_size > 1 << 12 and not self.known:
            raise InputError(f"{path} is not what mdfront tune wrote. Give --work another folder")

    @staticmethod
    def digest(identity: object, data: bytes = b"") -> str:
        return hashlib.sha256(repr(identity).encode(errors="replace") + data).hexdigest()[:24]

    def keep(self, digest: str, value: Any) -> None:
        self.known[digest] = value
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="ascii") as lines:
            lines.write("\n" + json.dumps([digest, value]))


class CommandTranscriber:
    """No shell runs it. The WAV file's name takes the place of {}, or else comes last."""

    def __init__(self, command: str) -> None:
        try:
            words = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            raise InputError(f"--command cannot be read: {error}. Check its quotes") from None
        if not words or not shutil.which(words[0]):
            raise InputError(f"--command is '{command}', which starts with no program here. Check its name")
        if operators := {"|", ">", "<", "&&", ";", "2>/dev/null"} & set(words):
            raise InputError(f"--command has '{min(operators)}', but no shell runs it. Put the line into a script")
        self.words = words if any("{}" in word for word in words) else [*words, "{}"]
        self.identity = self.words, stamps_of([str(shutil.which(words[0])), *words[1:]])

    def __call__(self, samples: Array, rate: int) -> str:
        with tempfile.TemporaryDirectory(prefix="mdfront-") as folder:
            (path := Path(folder, "utterance.wav")).write_bytes(encode_audio(samples, rate))
            words = [word.replace("{}", str(path)) for word in self.words]
            done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode:
            said = from_bytes(done.stderr).strip().rpartition("\n")[2][:300]
            raise InputError(f"{self.words[0]} failed with status {done.returncode}: {said}. Try it on a WAV file")
        return from_bytes(done.stdout)


class HubTranscriber:
    """A Hugging Face model. Only safetensors are loaded, and none of the model's own code."""

    def __init__(self, name: str, language: str | None) -> None:
        if not (find_spec("transformers") and find_spec("torch")):
            raise InputError("--hugging-face needs transformers and torch. Run: pip install transformers torch")
        self.name, self.language = name, language
        self.identity = name, language, stamps_of(Path(name).glob("*"))
        self._pipeline = self._load()

    def _load(self) -> Any:
        import transformers

        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        settings: Any = {"trust_remote_code": False, "model_kwargs": {"use_safetensors": True}}
        try:
            return transformers.pipeline("automatic-speech-recognition", self.name, **settings)
        except Exception as error:  # It raises every kind.
            reason = str(error).strip().partition("\n")[0][:300]
            raise InputError(f"cannot load {self.name}: {reason}. Give a speech model's name or folder") from None

    def __call__(self, samples: Array, rate: int) -> str:
        pipeline, options = self._pipeline, dict[str, Any]()
        wanted = pipeline.feature_extractor.sampling_rate
        is_long = len(samples) > _WHISPER_SECONDS * rate
        if pipeline.model.config.model_type == "whisper":
            language = {"language": self.language} if self.language else {}
            options = {"generate_kwargs": {"num_beams": 1} | language, "return_timestamps": is_long}
        elif is_long:
            options = {"chunk_length_s": _WHISPER_SECONDS}
        try:
            return str(pipeline(resample(samples / np.float32(32768), rate, wanted), **options)["text"])
        except (ValueError, RuntimeError) as error:
            reason = str(error).strip().partition("\n")[0][:300]
            raise InputError(f"{self.name} failed: {reason}. Check the recording, and --language") from None
