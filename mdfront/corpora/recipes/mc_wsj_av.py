"""MC-WSJ-AV (LDC2014S03): WSJ sentences read in meeting rooms, by close and distant microphones."""

import re
from collections import defaultdict
from pathlib import Path

from mdfront.corpora.recipes.build import Folder, Item, Manifests, build
from mdfront.corpora.recipes.tree import AUDIO, Tree

_SPEAKERS = {"dev": {*range(6, 11)}, "eval": {*range(21, 26), *range(36, 41)}}
_FILE = rf"(stat|move)/t([0-9]+)/(array[12]|headset[12]|lapel[12])/(5k|20k)/([^/]*)_(t[0-9a-z]+){AUDIO}"


def _transcripts(tree: Tree) -> dict[str, str]:
    """Read an HTK label file. A spelled letter gets its dot, which the last of a sentence lacks."""
    said, words = dict[str, list[str]](), list[str]()
    for _, line in tree.lines("mlf/wsj.mlf"):
        if match := re.fullmatch(r'".*?(\w+)\*?\.lab"', line):
            words = said[match[1].lower()] = []
        elif line != "." and not line.startswith("#!") and (word := re.sub(r'[`"\\]', "", line).upper()):
            words.append(word)
    return {name: re.sub(r"(\b[A-Z]\. [A-Z])$", r"\1.", " ".join(words)) for name, words in said.items()}


def prepare_mc_wsj_av(
    corpus_dir: Folder, output_dir: Folder | None = None, num_jobs: int = 1, channel: int = 1
) -> Manifests:
    """Prepare a subset for each part and microphone, such as dev_array1; moving talkers' end in _move.

    `channel` chooses one of an array's eight, and subsets such as dev_array1_all have all of them. Overlapping talkers
    and the adaptation sentences are left out.
    """
    tree = Tree("mc_wsj_av", corpus_dir)
    said, subsets = _transcripts(tree), {"dev_array1": list[Item](), "eval_array1": list[Item]()}
    arrays: dict[tuple[str, Item], dict[str, Path]] = defaultdict(dict)
    for match, path in tree.matching(_FILE):
        scene, speaker, microphone, task, prefix, name = match.groups()
        part = next((part for part, numbers in _SPEAKERS.items() if int(speaker) in numbers), None)
        if not part:
            continue
        if name not in said:
            raise tree.lacks(f"the transcript of {name} in mlf/WSJ.mlf")
        item, moves = Item(name, path, f"t{speaker}", said[name], condition=(task,)), "_move" * (scene == "move")
        if microphone.startswith("array"):
            arrays[f"{part}_{microphone}_all{moves}", item._replace(path=Path())].setdefault(prefix, path)
        if prefix.endswith(f"-{channel}") or not microphone.startswith("array"):
            subsets.setdefault(f"{part}_{microphone}{moves}", []).append(item)
    for (subset, item), files in arrays.items():
        first, *others = (files[prefix] for prefix in sorted(files))
        subsets.setdefault(subset, []).append(item._replace(path=first, others=tuple(others)))
    return build(tree, subsets, output_dir, num_jobs, {})
