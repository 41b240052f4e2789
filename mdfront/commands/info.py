"""Describing a model."""

from mdfront.flags.training import InfoFlags
from mdfront.io.model_file import describe_model, load_model
from mdfront.io.outputs import print_lines


def describe(flags: InfoFlags) -> None:
    """Print what a model holds."""
    print_lines([describe_model(load_model(flags.model))])
