"""Enhancing a manifest of cuts, from file to file."""

from dataclasses import asdict, replace

import yaml
from lhotse.cut import Cut

from mdfront.corpora.cuts import enhance_cuts
from mdfront.corpora.extractor import EnhancedFbank, EnhancedFbankConfig
from mdfront.corpora.manifests import encode_manifest, read_manifest, reading
from mdfront.errors import InputError, blaming
from mdfront.io.inputs import open_file
from mdfront.io.outputs import Outputs
from mdfront.methods.options import Options
from mdfront.runs.front_end import MethodFlags


def _read_config(path: str) -> EnhancedFbankConfig:
    with open_file(path) as stream, blaming(path), reading():
        settings = yaml.safe_load(stream)
        if (kind := settings.pop("feature_type", "kaldi-fbank")) not in ("kaldi-fbank", EnhancedFbank.name):
            raise InputError(f"it is for {kind}. Give the YAML of an Fbank or an EnhancedFbank")
        return EnhancedFbank(EnhancedFbankConfig(**settings)).config


def enhance_manifest(path: str, out: str, storage: str, config_file: str | None, method: MethodFlags, jobs: int) -> int:
    """The command line's choices overrule those of the YAML. Gives the count of cuts."""
    config, usual = _read_config(config_file) if config_file else EnhancedFbankConfig(), asdict(Options())
    options = config.options | {name: value for name, value in asdict(method.options).items() if value != usual[name]}
    named = {name: value for name in ("model", "mask", "imputer") if (value := getattr(method, name))}
    config, cuts = replace(config, options=options, **named), read_manifest(path, Cut)
    with Outputs(lambda: [path, config_file, config.model]) as outputs:
        sink = outputs.open(out)
        with blaming(path):
            done = enhance_cuts(cuts, storage, config, use_audio=method.use_audio, num_jobs=jobs)
        sink.write(encode_manifest(done, out))
    return len(done)
