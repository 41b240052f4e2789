"""Flags are declared once, and a step's jobs get what the step was given."""

import pytest

from mdfront.commands.main import COMMANDS, flags_of
from mdfront.flags.declaring import declared, spelled
from mdfront.flags.parsing import filled, parse


def parsed(command, *words):
    return filled(flags_of(command), parse(command, flags_of(command), words))


def values(flags):
    return {name: value for name, value in vars(flags).items() if name != "given"}


@pytest.mark.parametrize(
    "words",
    [
        ["enhance", "a.wav", "--strength", "0.5", "b.wav", "--config=x y.conf", "--config", "z.conf", "--", "-out"],
        ["enhance", "--beamform", "--channels=2,0", "--High_Freq", "-400", "--snip-edges=false", "true", "-"],
        ["enhance", "--dereverberate=false", "--mask=mine:function", "--use-audio", "false", "ark:cat a |", "ark:-"],
        ["decode", "--graph=g", "--words=w", "--beam=3", "--imputed-deltas=false", "final.mdl", "data", "-"],
        ["train", "--jobs=3", "--from-scratch", "--noises=n", "data", "model"],
    ],
    ids=" ".join,
)
def test_spelled_flags_parse_back_to_themselves(words):
    flags = parsed(*words)
    assert values(parsed(words[0], *spelled(flags))) == values(flags)
    assert len(flags.given) > 3


def test_options_may_stand_between_the_inputs():
    flags = parsed("enhance", "a.wav", "--jobs", "2", "b.wav", "--skip-bad", "c.wav", "out")
    assert (flags.input, flags.more_inputs, flags.out, flags.jobs) == ("a.wav", ("b.wav", "c.wav"), "out", 2)


@pytest.mark.parametrize("command", COMMANDS)
def test_no_two_flags_of_a_command_share_a_name(command):
    flags = list(declared(flags_of(command)))
    names = [name for flag in flags for name in (flag.field.name, *flag.names)]
    assert len(set(names)) == len(names)
