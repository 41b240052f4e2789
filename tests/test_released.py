"""Programs written against a release keep working. The files in released/ are never written anew."""

import json
from pathlib import Path

import pytest

from tests.surface import flags, signatures

RELEASES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "released").glob("*.json")}


def test_there_is_a_release():
    assert "0.1.0" in RELEASES


@pytest.mark.parametrize("version", RELEASES)
def test_every_flag_and_choice_is_kept(version):
    now = flags()
    for command, released in RELEASES[version]["flags"].items():
        for flag, choices in released.items():
            assert flag in now[command], f"{command} lost {flag}"
            assert not now[command][flag] or set(choices.split()) <= set(now[command][flag].split()), (command, flag)
            assert choices or not now[command][flag], f"{command} {flag} took anything"


@pytest.mark.parametrize("version", RELEASES)
def test_every_call_still_fits(version):
    now = signatures()
    for name, released in RELEASES[version]["signatures"].items():
        positional = [parameter for parameter in released if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in released), name
        assert all(default != "required" for *_, default in (own for own in now[name] if own not in released)), name
