import shutil
import subprocess

import pytest

from tests.conftest import lacking
from tests.helpers import DEMO, read_audio

AUDIO = read_audio(DEMO)
VIDEO = "-f lavfi -i color=size=32x32:rate=5 -shortest -codec:v mpeg4"
MADE_BY = {
    "a.wav": "",
    "adpcm.wav": "-codec:a adpcm_ima_wav",
    "rf64.wav": "-rf64 always",
    "a.aiff": "",
    "a.au": "",
    "a.caf": "",
    "a.w64": "",
    "a.flac": "",
    "a.ogg": "",
    "a.opus": "-ar 16000",
    "a.mp3": "",
    "untagged.mp3": "-q:a 2 -write_xing 0",
    "a.m4a": "-movflags faststart",
    "a.aac": "",
    "a.webm": "",
    "live.webm": "-live 1",
    "a.mp4": f"{VIDEO} -movflags faststart",
    "a.wma": "",
    "a.ts": VIDEO,
    "a.wv": "",
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    if not shutil.which("ffmpeg"):
        lacking("needs ffmpeg on the PATH")
    folder = tmp_path_factory.mktemp("containers")

    def make(name, options=None):
        if not (folder / name).exists():
            words = (MADE_BY[name] if options is None else options).split()
            subprocess.run(["ffmpeg", "-v", "error", "-i", DEMO, *words, folder / name], check=True)
        return folder / name

    return make
