"""Which files make an array, and RTTM files as diarisers write them."""

from pathlib import Path

import pytest

from mdfront.io.audio.microphones import arrays_among, microphones_beside
from mdfront.io.rttm import read_rttm


def touched(folder, names):
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).touch()
    return [folder / name for name in names]


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_icsi_has_four_microphones_on_the_table(tmp_path, case):
    paths = touched(tmp_path / "Bmr013", [f"chan{n}.sph" for n in case("01234678ABCDEF")])
    table = [tmp_path / f"Bmr013/chan{n}.sph" for n in case("67EF")]
    assert arrays_among(paths) == {tmp_path / "Bmr013/Bmr013.sph": table}
    command = "sph2pipe -f wav -p -c 1 {} |"
    assert microphones_beside(command.format(table[3])) == [command.format(path) for path in table]
    assert microphones_beside(str(paths[0])) == [str(paths[0])]


def test_other_files_called_chan_are_not_icsis(tmp_path):
    paths = touched(tmp_path, [f"chan{n}.wav" for n in range(8)])
    assert arrays_among(paths) == {path: [path] for path in paths}
    assert microphones_beside(str(paths[6])) == [str(paths[6])]


def test_a_command_that_only_merges_gives_way_to_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = list(map(str, touched(Path("a b"), [f"S02_U0{unit}.CH{n}.wav" for unit in (1, 2) for n in (1, 2)])))
    assert microphones_beside("sox -M 'a b'/S02_U0?.CH?.wav -t wav - |") == names
    assert microphones_beside(f"/usr/bin/sox -M '{names[2]}' '{names[0]}' -t wav - |") == [names[2], names[0]]
    for rest in ("-t wav - trim 5 |", "-r 8000 -t wav - |", "lost.wav -t wav - |", "-t wav - | cat |"):
        command = f"sox -M '{names[0]}' '{names[1]}' {rest}"
        assert microphones_beside(command) == [command]


@pytest.mark.parametrize(
    ("recording", "ends", "talkers"),
    [
        ("team sync", ["a <NA> <NA>", "b <NA> <NA>"], ["a", "b"]),
        ("call 2024 1 2", ["Ann Lee <NA> <NA>", "Speaker 2 <NA> <NA>"], ["Ann_Lee", "Speaker_2"]),
        ("m", ["Speaker 1 <NA>", "Speaker 2 <NA>"], ["Speaker_1", "Speaker_2"]),
        ("m", ["Speaker 1", "2"], ["Speaker_1", "2"]),
        ("m", ["a 0.93 <NA>", "a 1 <NA>"], ["a", "a"]),
        ("m", ["Speaker 1 0.5", "Speaker 2 0.5 <NA>"], ["Speaker_1", "Speaker_2"]),
        ("m", ["1 <NA> <NA>", "1.5 <NA> <NA>"], ["1", "1.5"]),
        ("<NA>", ["a <NA> <NA>", "b <NA> <NA>"], ["a", "b"]),
    ],
)
def test_names_in_rttm_files(tmp_path, recording, ends, talkers):
    lines = (f"SPEAKER {recording} 1 {start} 2 <NA> <NA> {end}\n" for start, end in zip((-0.5, 3), ends, strict=True))
    (tmp_path / "m.rttm").write_text("".join(lines))
    assert read_rttm(tmp_path / "m.rttm") == {recording.replace(" ", "_"): [(talkers[0], 0, 1.5), (talkers[1], 3, 5)]}
