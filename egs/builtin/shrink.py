"""Round a model's matrices more coarsely, so that its file packs a fifth smaller.

    shrink.py IN OUT

This keeps the built-in model under 10 MB.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from mdfront.arrays import Array
from mdfront.io.model_file import encode_model, read_model
from mdfront.io.outputs import Outputs

LEAST_STEPS = 24  # in a matrix's RMS, which leaves an error of about 1%


def coarsened(weight: Array) -> Array:
    """Round a matrix to multiples of a power of two, which few patterns of bits can hold."""
    if weight.ndim < 2 or not weight.any():
        return weight
    exact = weight.astype(float)
    step = 2 ** np.floor(np.log2(np.sqrt(np.mean(exact**2)) / LEAST_STEPS))
    steps = np.rint(exact / step).astype(int)
    return (step * steps).astype(weight.dtype)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("source", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    model = read_model(args.source)
    parts = {part: {name: coarsened(w) for name, w in weights.items()} for part, weights in model.parts.items()}
    with Outputs() as outputs:
        outputs.write(args.out, encode_model(replace(model, parts=parts)))


if __name__ == "__main__":
    main()
