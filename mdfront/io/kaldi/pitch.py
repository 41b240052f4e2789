"""Pitch features, by Kaldi's own programs."""

import shutil
import subprocess
from dataclasses import dataclass

from mdfront.arrays import Array
from mdfront.errors import InputError
from mdfront.io.audio.writer import encode_audio
from mdfront.io.inputs import in_memory
from mdfront.io.kaldi.matrices import read_matrix
from mdfront.io.text import from_bytes

_COMPUTE, _PROCESS = "compute-kaldi-pitch-feats", "process-kaldi-pitch-feats"
_KEY = b"utterance "


def _through(program: str, config: str | None, archive: bytes) -> bytes:
    options = [f"--config={config}"] if config else []
    command = [program, "--print-args=false", *options, "ark:-", "ark:-"]
    done = subprocess.run(command, input=archive, capture_output=True)
    if done.returncode or not done.stdout.startswith(_KEY):
        complaints = [line for line in from_bytes(done.stderr).splitlines() if line.startswith(("ERROR", "WARNING"))]
        raise InputError(f"{program} failed: {complaints[0] if complaints else 'it gave nothing'}. Check {config}")
    return done.stdout


@dataclass(frozen=True)
class Pitch:
    """Computes pitch as steps/make_mfcc_pitch.sh does, with its options."""

    pitch_config: str
    pitch_postprocess_config: str | None
    paste_length_tolerance: int

    def require_programs(self) -> None:
        if not (shutil.which(_COMPUTE) and shutil.which(_PROCESS)):
            raise InputError(f"--pitch-config needs Kaldi's {_COMPUTE} and {_PROCESS}. Put them on the PATH")

    def __call__(self, samples: Array, rate: int) -> Array:
        raw = _through(_COMPUTE, self.pitch_config, _KEY + encode_audio(samples, rate))
        processed = _through(_PROCESS, self.pitch_postprocess_config, raw)
        return read_matrix(in_memory(processed.removeprefix(_KEY)))
