"""Average a network's weights from before and after a round of training.

    average.py EARLIER LATER OUT

After a short round, the average makes fewer word errors than either. OUT takes the notes of LATER.
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mdfront.arrays import Array
from mdfront.io.model_file import encode_model, read_model
from mdfront.io.outputs import Outputs


def averaged(earlier: Mapping[str, Array], later: Mapping[str, Array]) -> dict[str, Array]:
    return {name: ((earlier[name].astype(float) + weight) / 2).astype(weight.dtype) for name, weight in later.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("earlier", "later", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    earlier, later = read_model(args.earlier), read_model(args.later)
    parts = {part: averaged(earlier.parts[part], weights) for part, weights in later.parts.items()}
    with Outputs() as outputs:
        outputs.write(args.out, encode_model(replace(later, parts=parts)))


if __name__ == "__main__":
    main()
