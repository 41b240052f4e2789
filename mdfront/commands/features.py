"""Computing the features of every recording, without enhancing them."""

import logging
from functools import partial

from mdfront.errors import InputError
from mdfront.features.cepstra import add_deltas, apply_cmvn, cmvn_stats
from mdfront.flags.enhancing import FeaturesFlags
from mdfront.sinks.features import open_feature_sink
from mdfront.sources.analysis import analysed, duration_of
from mdfront.sources.base import Utterance
from mdfront.sources.input import open_source
from mdfront.workers.features import Features
from mdfront.workers.rendering import Renderer, renderer_for
from mdfront.workers.speaker_cmvn import normalised

log = logging.getLogger(__name__)

_AUDITORY = {"filterbank": "gammatone", "num_mel_bins": 64, "low_freq": 50.0, "preemphasis_coefficient": 0.0}


def _computed(render: Renderer, with_stats: bool, utterance: Utterance) -> Features:
    heard = analysed(utterance, render.description)
    features = render(utterance, heard, heard.noisy.log_mel)
    result = Features(utterance.key, duration_of(len(features), heard.samples, render.description), features)
    return result._replace(stats=cmvn_stats(features)) if with_stats and len(features) else result


def compute_features(flags: FeaturesFlags) -> None:
    """Compute and write the features of every utterance."""
    if flags.cmvn == "none" and flags.norm_vars:
        raise InputError("--norm-vars needs the means too. Add --cmvn utterance or --cmvn speaker")
    kind, options = ("fbank", _AUDITORY) if flags.type == "auditory" else (flags.type, {})
    with open_source(flags, wanted=kind, flags=options | flags.feature_options) as source:
        render = renderer_for(source, source.description.layout, flags)
        results = source.map(partial(_computed, render, flags.cmvn != "none"))
        if flags.cmvn == "speaker" and source.speakers is None:
            raise InputError("--cmvn speaker needs the speakers. Give --utt2spk FILE, or a data directory")
        if flags.cmvn != "none":
            results = normalised(
                results, source, flags.cmvn, lambda rows, stats: apply_cmvn(rows, stats, flags.norm_vars)
            )
        with open_feature_sink(flags, source, render.layout, method=None) as sink:
            for result in results:
                sink.write(
                    result._replace(features=add_deltas(result.features[:], flags.deltas)) if flags.deltas else result
                )
    log.info("computed the features of %s", source.tally)
