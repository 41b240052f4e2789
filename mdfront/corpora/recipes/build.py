"""From a corpus's utterances to manifests and Kaldi data directories."""

import logging
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lhotse import Recording, RecordingSet, SupervisionSegment, SupervisionSet, validate_recordings_and_supervisions

from mdfront.corpora.kaldi_export import KaldiExport, kaldi_key
from mdfront.corpora.manifests import encode_manifest, recording_of
from mdfront.corpora.recipes.tree import Tree
from mdfront.io.audio import corpus as corpus_audio
from mdfront.io.outputs import Outputs
from mdfront.jobs.pool import ordered_map
from mdfront.jobs.progress import progress_bar

log = logging.getLogger(__name__)

Folder = str | Path
Manifests = dict[str, dict[str, Any]]  # by subset: "recordings" and "supervisions"


class Item(NamedTuple):
    name: str
    path: Path
    speaker: str | None = None
    text: str | None = None  # None for a noise
    gender: str | None = None
    condition: tuple[str, ...] = ()
    clean: Path | None = None  # the same speech without the noise
    others: tuple[Path, ...] = ()  # the further microphones of its array

    @property
    def key(self) -> str:
        return kaldi_key(self.condition, self.speaker or self.name, self.name)


class _File(NamedTuple):
    path: Path

    def size(self) -> int:
        return 0


def _inspect(raw_rate: int | None, file: _File) -> corpus_audio.Inspected:
    return corpus_audio.inspect(file.path, raw_rate)


def _recordings(paths: dict[Path, int], raw_rate: int | None, outputs: Outputs, folder: Path | None, jobs: int) -> Any:
    """Audio that Lhotse and Kaldi cannot both read is copied as WAV, or for want of a folder decoded by a command.

    A copy's name starts with the file's number in `paths`.
    """
    recordings: dict[Path, Recording] = {}
    found = ordered_map(partial(_inspect, raw_rate), map(_File, paths), jobs)
    with closing(found), progress_bar(len(paths), "files") as bar:
        for (path, n), (rate, samples, wav) in zip(paths.items(), found, strict=True):
            kind, source = "file", str(path)
            if wav and folder:
                outputs.write(source := str(folder / f"wav/{n // 1000}/{n}_{path.stem.lower()}.wav"), wav)
            elif wav:
                kind, source = "command", shlex.join([sys.executable, "-m", corpus_audio.__name__, source, str(rate)])
            recordings[path] = recording_of("", source, rate, samples, kind)
            bar.update()
    return recordings


def _numbered(items: Iterable[Item]) -> dict[Path, int]:
    """Number the files. An array's share a number, so that their copies differ only in the microphone's."""
    numbers: dict[Path, int] = {}
    for item in items:
        numbers |= dict.fromkeys(item.others, numbers.setdefault(item.path, len(numbers)))
        if item.clean:
            numbers.setdefault(item.clean, len(numbers))
    return numbers


def _recording(item: Item, audio: Mapping[Path, Recording]) -> Recording:
    files = [audio[path] for path in (item.path, *item.others)]
    sources = [replace(file.sources[0], channels=[n]) for n, file in enumerate(files)]
    samples = min(file.num_samples for file in files)
    return Recording(item.key, sources, files[0].sampling_rate, samples, samples / files[0].sampling_rate)


def _manifests(items: Sequence[Item], audio: Mapping[Path, Recording]) -> dict[str, Any]:
    recordings = RecordingSet.from_recordings(_recording(item, audio) for item in items)
    if items[0].text is None:
        return {"recordings": recordings}
    supervisions = SupervisionSet.from_segments(
        SupervisionSegment(
            id=item.key,
            recording_id=item.key,
            start=0,
            duration=recording.duration,
            channel=list(range(recording.num_channels)) if item.others else 0,
            text=item.text,
            language="English",
            speaker=item.speaker,
            gender=item.gender,
            custom={"condition": list(item.condition)} if item.condition else None,
        )
        for item, recording in zip(items, recordings, strict=True)
    )
    validate_recordings_and_supervisions(recordings, supervisions)
    return {"recordings": recordings, "supervisions": supervisions}


def _checked(tree: Tree, name: str, items: Sequence[Item], usual: int | None) -> list[Item]:
    if not items:
        raise tree.lacks(f"every file of its subset {name}")
    unique: dict[str, Item] = {}
    for item in items:  # A converted copy may lie beside the original.
        unique.setdefault(item.key, item)
    if usual and len(unique) != usual:
        log.warning("%s of %s has %d utterances, where a whole copy has %d", name, tree.corpus, len(unique), usual)
    return [unique[key] for key in sorted(unique)]


def build(
    tree: Tree,
    subsets: Mapping[str, Sequence[Item]],
    output_dir: Folder | None,
    num_jobs: int,
    sizes: Mapping[str, int],
    raw_rate: int | None = None,
) -> Manifests:
    """Check and write the subsets. `sizes` are a whole copy's, and `raw_rate` is that of files without a header."""
    subsets = {name: _checked(tree, name, items, sizes.get(name)) for name, items in subsets.items()}
    paths = _numbered(item for items in subsets.values() for item in items)
    with Outputs() as outputs:
        folder = None if output_dir is None else outputs.new_folder(Path(output_dir) / tree.corpus)
        audio = _recordings(paths, raw_rate, outputs, folder, num_jobs)
        manifests = {name: _manifests(items, audio) for name, items in subsets.items()}
        for name, items in subsets.items() if folder else ():
            assert folder
            export = KaldiExport()
            for item in items:
                wav, speech = (audio[path].sources[0].source if path else None for path in (item.path, item.clean))
                export.add(item.key, item.condition, item.speaker or item.name, item.text, wav=wav, speech=speech)
            export.write(outputs, folder / name)
            for kind, manifest in manifests[name].items():
                outputs.write(folder.parent / f"{tree.corpus}_{kind}_{name}.jsonl.gz", encode_manifest(manifest))
    return manifests
