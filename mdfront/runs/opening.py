"""Opening a run's input: gathering the clues, and reading what its description calls for."""

import logging
from contextlib import ExitStack
from dataclasses import replace

from mdfront.features.config import MelConfig
from mdfront.features.describe import describe
from mdfront.features.description import Clues, Need
from mdfront.features.options import merged
from mdfront.io.kaldi.config import parse_flags, read_config_file
from mdfront.io.kaldi.data_dir import find_configs
from mdfront.io.kaldi.mark import lists_enhanced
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
) -> Source:
    """With its description, which is logged. `warps` lets tables ask for VTLN; the others are as in `Clues`."""
    clues = replace(_what_was_said(options), wanted=wanted, need=need, usual=usual)
    source = Source(options, tally, stack, _channel(options, clues))
    source.config_files = [file.name for file in clues.given]
    if table := feature_table(options):
        source.read_features(table)
        clues = replace(clues, sample=source.sample(), cepstral=read_config_file(cepstral) if cepstral else None)
    else:
        source.read_audio()
        clues = replace(clues, rate=None if clues.given or usual else source.first_rate())
    source.description = describe(replace(clues, name=source.name, enhanced=source.is_enhanced))
    for warning in source.description.warnings:
        log.warning("%s: %s", source.name, warning)
    _follow(source, warps)
    log.info("%s holds %s", options.input, source.description)
    return source
