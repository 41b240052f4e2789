"""Opening a run's input: gathering the clues, and reading what its description calls for."""

import logging
import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.describe import describe
from mdfront.features.description import Clues, Need
from mdfront.features.kind_table import KALDI_KINDS, KINDS
from mdfront.features.options import merged
from mdfront.features.units import WHISPER_BANDS, has_bands_first
from mdfront.io.kaldi.config import parse_flags, read_config_file
from mdfront.io.kaldi.data_dir import find_configs
from mdfront.io.kaldi.mark import lists_enhanced
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.npy import is_npy
from mdfront.runs.by_speaker import read_matrices, read_warps
from mdfront.runs.progress import Tally
from mdfront.runs.source import Source, SourceOptions, feature_table

log = logging.getLogger(__name__)


def _what_was_said(options: SourceOptions) -> Clues:
    own = find_configs(options.folder) if options.folder and options.folder_config else []
    return Clues(
        given=tuple(map(read_config_file, options.config)),
        own=tuple(map(read_config_file, own)),
        flags=parse_flags(options.settings),
        input_type=options.input_type,
        passed=options.pass_columns,
        has_audio=options.use_audio and bool(options.audio or options.in_folder("wav.scp")),
        has_stats=bool(options.cmvn_stats),
        check=options.check,
    )


def _channel(options: SourceOptions, clues: Clues) -> int | None:
    if options.channel is not None:
        return options.channel
    channel = merged(clues.given or clues.own, {}).get("channel", -1)
    return channel if channel >= 0 else None


def _passes_over_enhanced_features(options: SourceOptions) -> bool:
    listed = options.in_folder("feats.scp")
    return listed is not None and lists_enhanced(listed)


def _has_bands_first(clues: Clues, shape: tuple[int, ...]) -> bool:
    """Of an array. Where both orders fit, librosa's and Whisper's kinds have their own."""
    said, is_foreign = merged(clues.given, clues.flags), clues.input_type in KINDS.keys() - KALDI_KINDS
    widths = [said[name] for name in ("num_ceps", "num_mel_bins") if name in said]
    if not widths and clues.input_type == "whisper":
        widths = list(WHISPER_BANDS)
    if widths:
        return shape[0] in widths and (is_foreign or shape[1] not in widths)
    if is_foreign and shape[0] in WHISPER_BANDS and shape[1] in WHISPER_BANDS:
        return True
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return has_bands_first(shape, None)
        except (InputError, UserWarning):
            raise InputError(f"either axis of {shape} may be the bands. Say with --num-mel-bins") from None


def _with_audio_input(options: SourceOptions) -> SourceOptions:
    """Beamforming starts from the recordings, whatever features lie beside them."""
    holds_features = is_npy(options.input) or (not options.folder and feature_table(options))
    if holds_features or options.input_type not in (None, "audio"):
        raise InputError("--beamform needs recordings, not features. Give them, or a data directory with a wav.scp")
    return replace(options, input_type="audio")


def _follow(source: Source, warps: bool) -> None:
    """Open what else the description needs."""
    description, options = source.description, source.options
    if not description.from_audio:
        source.stats = read_matrices(options.cmvn_stats, source.speakers) if options.cmvn_stats else None
        return
    if source.table and description.passed:
        source.use_audio()
    elif source.table:
        source.read_audio()
    elif not description.enhanced and _passes_over_enhanced_features(options):
        log.warning("only the features of %s are enhanced. This run reads its audio, which is not", options.folder)
    listed = description.audio.vtln_map or options.in_folder("spk2warp") or options.in_folder("utt2warp")
    if listed and warps:
        source.warps = read_warps(str(listed), source.speakers)
        log.info("taking VTLN warp factors from %s", listed)


def open_source(
    options: SourceOptions,
    tally: Tally,
    stack: ExitStack,
    *,
    wanted: str | None = None,
    need: Need = "best",
    usual: MelConfig | None = None,
    cepstral: str | None = None,
    warps: bool = True,
    lazily: bool = False,
) -> Source:
    """Open a run's input, decide what it holds, and log that.

    `warps` lets tables ask for VTLN, and `lazily` leaves long matrices on disk. The others are as in `Clues`.
    """
    options = _with_audio_input(options) if options.array else options
    clues = replace(_what_was_said(options), wanted=wanted, need=need, usual=usual)
    source = Source(options, tally, stack, _channel(options, clues))
    source.config_files = [file.name for file in clues.given]
    table = feature_table(options)
    if table or (is_npy(options.input) and not is_specifier(options.input) and not options.more_inputs):
        if table:
            source.read_features(table, lazily)
        else:
            source.read_arrays(partial(_has_bands_first, clues))
        clues = replace(
            clues, wanted=None, sample=source.sample(), cepstral=read_config_file(cepstral) if cepstral else None
        )
    else:
        source.read_audio()
        clues = replace(clues, rate=None if clues.given or usual else source.first_rate())
    source.description = describe(replace(clues, name=source.name, enhanced=source.is_enhanced))
    for warning in source.description.warnings:
        log.warning("%s: %s", source.name, warning)
    _follow(source, warps)
    log.info("%s holds %s", options.input, source.description)
    return source
