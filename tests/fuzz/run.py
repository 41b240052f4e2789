"""Fuzz one parser with atheris, with the kernels' bounds checked, and under caps on memory and time.

    python -m tests.fuzz.run TARGET FOLDER [libFuzzer's flags, such as -max_total_time=60]

FOLDER keeps the corpus, and any file that shows a fault.
"""

import inspect
import logging
import os
import random
import resource
import sys
from pathlib import Path

MEGABYTES, SECONDS = 2000, 30


def _instrument(atheris):
    """Only the parsers: Numba cannot compile instrumented code."""
    for name, module in list(sys.modules.items()):
        owners = [module, *filter(inspect.isclass, vars(module).values())] if name.startswith("mdfront.io.") else []
        for function in (value for owner in owners for value in vars(owner).values()):
            if inspect.isfunction(function) and function.__module__ == name and "__wrapped__" not in vars(function):
                atheris.instrument_func(function)


def main():
    name, folder, *flags = sys.argv[1:]
    (corpus := Path(folder, name).resolve() / "corpus").mkdir(parents=True, exist_ok=True)
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(corpus.parent.parent / "cache"), OMP_NUM_THREADS="1")
    import atheris
    import numpy as np

    from tests.fuzz.targets import TARGETS, attempt
    from tests.fuzz.test_damage import damaged

    os.chdir(corpus.parent)
    logging.disable(logging.WARNING)
    for n, seed in enumerate(TARGETS[name][0]()):
        (corpus / f"seed{n}").write_bytes(seed)
        attempt(name, seed)  # Compiles, before the clock runs.
    resource.setrlimit(resource.RLIMIT_AS, (2 * MEGABYTES << 20,) * 2)
    _instrument(atheris)

    def mutate(data, size, seed):
        if data and random.Random(seed).random() < 0.3:
            return damaged(data, np.random.default_rng(seed))[:size]
        return atheris.Mutate(data, size)

    arguments = [sys.argv[0], str(corpus), f"-rss_limit_mb={MEGABYTES}", f"-timeout={SECONDS}", *flags]
    atheris.Setup(arguments, lambda data: attempt(name, data) and None, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
