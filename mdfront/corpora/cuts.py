"""Enhancing the features of a Lhotse CutSet."""

import itertools
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import CutSet, Fbank, Features, MonoCut
from lhotse.cut import Cut, MixedCut, PaddingCut
from lhotse.features.io import default_features_storage_backend

from mdfront.arrays import Array, as_float32
from mdfront.corpora.beamforming import Beamforming, array_in, beamformed_cuts, cuts_with_context
from mdfront.corpora.extractor import EnhancedFbank, EnhancedFbankConfig, as_enhanced_config
from mdfront.corpora.journal import Journal
from mdfront.corpora.manifests import reading
from mdfront.errors import InputError, blaming, require_like, require_type
from mdfront.features.config import LOG_FLOOR
from mdfront.features.plausibility import require_log_mels
from mdfront.io.outputs import vacant_folder
from mdfront.io.resuming import exclusive
from mdfront.jobs.pool import even_shares, worker_pool

_LOG_MEL_TYPES = ("kaldi-fbank", "kaldifeat-fbank", "fbank", EnhancedFbank.name)


def _fitted(config: Any, cut: Any) -> EnhancedFbankConfig:
    """Fit a config to the rate, shift and width of a cut's features, which is all that a manifest records."""
    if not cut.has_features or (array_in(cut) and cut.has_recording):
        return replace(config, sampling_rate=cut.sampling_rate)
    if cut.features_type not in _LOG_MEL_TYPES:
        raise InputError(f"its features are {cut.features_type}, not log-mels. Drop them, or compute Fbank ones")
    return replace(config, sampling_rate=cut.sampling_rate, frame_shift=cut.frame_shift, num_filters=cut.num_features)


def _oracle_parts(cut: Any, extractor: EnhancedFbank) -> dict[str, Array]:
    """Return the log-mels of the speech, which is the first track that is not padding, and of all the others."""
    tracks = [track for track in cut.tracks if not track.mute] if isinstance(cut, MixedCut) else []
    sounding = [n for n, track in enumerate(tracks) if not isinstance(track.cut, PaddingCut)]
    if len(sounding) < 2:
        raise InputError("the oracle mask needs a mixed cut with its tracks. Store features with mix_eagerly=False")
    track = tracks[sounding[0]]
    if cut.has_features:  # Lhotse leaves the other tracks unscaled. The noise is then the rest of the mixture.
        if sounding[0] and track.snr is not None:
            raise InputError("the oracle mask needs speech that was not scaled. Make the speech the first track")
        speech = np.full((cut.num_frames, cut.num_features), LOG_FLOOR, np.float32)
        own = speech[round(track.offset / cut.frame_shift) :][: track.cut.num_frames]
        own[:] = np.maximum(track.cut.load_features()[: len(own)], LOG_FLOOR)
        return {"speech": speech}
    parts = [np.atleast_2d(part)[0, : cut.num_samples] for part in cut.load_audio(mixed=False)]
    parts = [np.pad(part, (0, cut.num_samples - len(part))) for part in parts]
    waves = {"speech": parts[sounding[0]], "noise": np.sum(parts, axis=0) - parts[sounding[0]]}
    return {name: extractor._log_mel(wave, cut.sampling_rate) for name, wave in waves.items()}


def _enhanced_matrix(cut: Any, extractor: EnhancedFbank, use_audio: bool) -> Array:
    if array_in(cut):
        raise InputError(
            "it has several channels. Join them with beamform=True or --beamform, or split it with to_mono()"
        )
    with reading():
        audio = cut.load_audio()[0] if cut.has_recording and (use_audio or not cut.has_features) else None
        if audio is None and not cut.has_features:
            raise InputError("it has neither features nor a recording. Give cuts that have one of them")
        stored = cut.load_features() if cut.has_features else None
        parts = _oracle_parts(cut, extractor) if extractor.config.mask == "oracle" else {}
    if stored is not None:
        require_log_mels(as_float32(stored))
        return extractor._enhance(stored, audio, **parts)
    assert audio is not None
    if not parts:
        return extractor._extract(audio, cut.sampling_rate, use_audio)
    return extractor._enhance(extractor._log_mel(audio, cut.sampling_rate), audio if use_audio else None, **parts)


def _with_features(cut: Any, matrix: Array, config: EnhancedFbankConfig, storage: Any, key: str) -> MonoCut:
    is_sourced = not isinstance(cut, MixedCut) and (cut.has_recording or cut.has_features)
    source = cut.recording_id if is_sourced else cut.id
    if isinstance(cut, MixedCut):  # as Lhotse does when it stores a mixture's features
        supervisions = [replace(supervision, recording_id=cut.id) for supervision in cut.supervisions]
        cut = MonoCut(cut.id, 0, cut.duration, 0, supervisions, custom=getattr(cut, "custom", None))
    features = Features(
        type=Fbank.name,
        num_frames=matrix.shape[0],
        num_features=matrix.shape[1],
        frame_shift=config.frame_shift,
        sampling_rate=config.sampling_rate,
        start=cut.start,
        duration=cut.duration,
        storage_type=storage.name,
        storage_path=str(storage.storage_path),
        storage_key=storage.write(key, matrix),
        recording_id=source,
        channels=cut.channel,
    )
    return replace(cut, features=features)


@dataclass(frozen=True)
class CutsJob:
    """With a `journal`, each finished cut is recorded beside its storage, for a later run to pick up."""

    config: EnhancedFbankConfig
    storage_type: Any
    use_audio: bool
    beamforming: Beamforming | None = None
    skip_bad: bool = False
    journal: Journal | None = None
    with_context: frozenset[str] = frozenset()  # the ids of the cuts that beamforming must not split

    def _matrices(self, cut: Any, extractor: EnhancedFbank) -> list[tuple[Any, Array]]:
        """Return the cut with its enhanced features, or each of the cuts that beamforming makes of it."""
        if self.beamforming and self.beamforming.diarise and not array_in(cut):
            raise InputError("one channel cannot tell talkers apart. Give a MultiCut, or a diariser's supervisions")
        if not (self.beamforming and array_in(cut)):
            return [(cut, _enhanced_matrix(cut, extractor, self.use_audio))]
        beams = beamformed_cuts(cut, extractor._enhancer, self.beamforming, cut.id in self.with_context)
        return [(mono, extractor._extract(samples, cut.sampling_rate, self.use_audio)) for mono, samples in beams]

    def __call__(self, cuts: list[Any], path: Path) -> list[list[Any] | InputError]:
        """Return the new cuts that each cut gives, or the error for which it was skipped.

        It writes its storage from the start, so it may be run again after a worker dies.
        """
        done: list[list[Any] | InputError] = []
        extractor = EnhancedFbank(self.config)
        # An id is the user's text, and no safe name for a file. Lhotse makes folders of a key's start.
        keys = (f"{n:08d}"[::-1] for n in itertools.count())
        with self.storage_type(path) as storage:
            for cut in cuts:
                if isinstance(cut, PaddingCut):
                    done.append([cut])
                    continue
                try:
                    with blaming(f"cut {cut.id}"):
                        if (fitted := _fitted(self.config, cut)) != extractor.config:
                            extractor = EnhancedFbank(fitted)
                        matrices = self._matrices(cut, extractor)
                except InputError as error:
                    if not self.skip_bad:
                        raise
                    done.append(error)
                    continue
                results = [_with_features(mono, matrix, fitted, storage, next(keys)) for mono, matrix in matrices]
                done.append(results)
                if self.journal:
                    self.journal.record(cut, results, path)
        return done

    def run(self, cuts: list[Any], stem: Path, jobs: int, executor: Any = None) -> list[Any]:
        shares = [(share, stem.with_name(f"{stem.name}-{n}")) for n, share in enumerate(even_shares(cuts, jobs))]
        with ExitStack() as stack:
            if executor is None and len(shares) > 1:
                executor = stack.enter_context(worker_pool(len(shares)))
            if executor is None:
                return self(*shares[0])
            futures = [executor.submit(self, *share) for share in shares]
            return [cut for future in futures for cut in future.result()]


def enhance_cuts(
    cuts: Iterable[Any],
    storage_path: str | Path,
    config: EnhancedFbankConfig | None = None,
    *,
    use_audio: bool = True,
    beamform: bool = False,
    reference: int | None = None,
    diarise: bool = False,
    talkers: int | None = None,
    storage_type: Any = None,
    num_jobs: int = 1,
    executor: Any = None,
) -> CutSet:
    """Return the cuts, in their order, with enhanced features. A cut without features gets them from its audio.

    Args:
        storage_path: a new folder for the features. It is removed again if the call fails.
        config: the method, and the settings behind the stored features. Their rate, shift and width are found out.
        use_audio: whether the method may read the recordings.
        beamform, reference: whether to join the channels of each `MultiCut`, and at which all talkers are to be heard.
            A cut whose supervisions tell talkers apart becomes a cut for each supervision.
        diarise, talkers: whether to find the turns, which then take the place of the supervisions; of how many.
        storage_type: a Lhotse `FeaturesWriter`. Default: Lhotse's own.
        num_jobs, executor: how many shares to make, and what runs them, such as a Dask client. Default: processes.
    """
    listed, config = list(cuts), as_enhanced_config(config)
    for cut in listed:
        require_type(cut, Cut, "each of cuts")
    require_like(num_jobs, 1, "num_jobs")
    how = Beamforming.chosen(beamform, reference, diarise, talkers)
    job = CutsJob(config, storage_type or default_features_storage_backend(), use_audio, how)
    job = replace(job, with_context=cuts_with_context(listed))
    folder = vacant_folder(storage_path)
    with exclusive(folder), ExitStack() as on_failure:
        vacant_folder(folder)  # Another run may have come and gone.
        on_failure.callback(shutil.rmtree, folder, ignore_errors=True)
        done = job.run(listed, folder / "feats", num_jobs, executor)
        on_failure.pop_all()
    return CutSet.from_cuts(itertools.chain(*done))
