"""Print how many times faster than real time one audio stream enhances some recordings, in 10 ms chunks."""

import sys
import time

import numpy as np
import soundfile

import mdfront

RATE, CHUNK = 16000, 160

if __name__ == "__main__":
    audio = np.concatenate([soundfile.read(name, dtype="float32")[0] for name in sys.argv[1:]])
    stream = mdfront.AudioStream(RATE)
    start = time.process_time()
    for first in range(0, len(audio), CHUNK):
        stream.push(audio[first : first + CHUNK])
    print(len(audio) / RATE / (time.process_time() - start))
