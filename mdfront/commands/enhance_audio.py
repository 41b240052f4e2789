"""Enhancing recordings into recordings."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np

from mdfront.arrays import Array, Signal
from mdfront.commands.enhance import EnhanceJob
from mdfront.errors import InputError, blaming
from mdfront.features.description import Description
from mdfront.features.resynthesis import audio_config, headroom
from mdfront.io.audio.clips import SUFFIXES, Clip
from mdfront.io.audio.writer import FORMATS, encode_blocks, subtype_for
from mdfront.io.kaldi.data_dir import DataDir
from mdfront.io.kaldi.mark import AUDIO_FOLDER, mark_for
from mdfront.io.kaldi.specifiers import is_specifier
from mdfront.io.outputs import Outputs
from mdfront.io.spool import gathered
from mdfront.io.text import format_keyed, to_bytes
from mdfront.methods.chain import Chain
from mdfront.runs.front_end import chain_for, process
from mdfront.runs.opening import open_source
from mdfront.runs.progress import Tally
from mdfront.runs.sides import WithSides
from mdfront.runs.source import Source, SourceOptions
from mdfront.runs.utterances import Utterance

log = logging.getLogger(__name__)

MAX_OUTPUT_SAMPLES = 1 << 30  # over all channels: three hours of 48 kHz stereo
_BLOCK = 1 << 18
_NOTABLE_GAIN = 0.9


def wants_audio(job: EnhanceJob) -> bool:
    return job.output == "audio" or (not is_specifier(job.out) and Path(job.out).suffix.lower() in SUFFIXES)


def _blocks(channels: list[Signal]) -> Iterator[Array]:
    for first in range(0, len(channels[0]), _BLOCK):
        yield np.column_stack([channel[first : first + _BLOCK] for channel in channels])


def _of_channel(side: object, channel: int) -> object:
    return replace(side, channel=channel) if isinstance(side, Clip) and side.form().channels > 1 else side


@dataclass(frozen=True)
class _Worker:
    description: Description
    chain: Chain
    kind: str
    bits: int | None

    def _channel(self, utterance: Utterance, clip: Clip, channels: int) -> tuple[Signal, int, int]:
        """The new samples, their rate, and the count of frames."""
        with blaming(utterance.origin, utterance.key):
            samples, rate = clip.signal()
            if len(samples) * channels > MAX_OUTPUT_SAMPLES:
                raise InputError(f"the audio has over {MAX_OUTPUT_SAMPLES} samples. Cut it into segments")
            sides = {name: (at, _of_channel(side, clip.channel or 0)) for name, (at, side) in utterance.sides.items()}
        decoded = replace(utterance, clip=clip, decoded=(samples, rate), sides=sides)
        noisy, _, result = process(decoded, self.description, self.chain, for_audio=True)
        change = self.chain.change(noisy.log_mel, result)
        return gathered(change.applied(samples, rate)), change.output_rate(rate), len(noisy.log_mel)

    def __call__(self, utterance: Utterance) -> tuple[str, bytes, int]:
        assert utterance.clip
        with blaming(utterance.origin, utterance.key):
            form, chosen = utterance.clip.form(), utterance.clip.channel
        numbers = range(form.channels) if chosen is None else [chosen]
        channels, rates, frames = zip(
            *(self._channel(utterance, replace(utterance.clip, channel=n), form.channels) for n in numbers), strict=True
        )
        if (gain := headroom(_blocks(list(channels)))) < _NOTABLE_GAIN:
            log.warning("utterance %s is %.1f dB quieter, so as not to clip", utterance.key, -20 * np.log10(gain))
        blocks = (np.float32(gain) * block for block in _blocks(list(channels)))
        with blaming(utterance.origin, utterance.key):
            data = encode_blocks(
                blocks, rates[0], len(channels), self.kind, subtype_for(self.kind, form.subtype, self.bits)
            )
        return utterance.key, data, frames[0]


def _source_options(job: EnhanceJob) -> SourceOptions:
    """Any rate will do. The bands are the network's own, unless something else depends on them."""
    settings, free = (
        ["--allow-downsample=true", "--allow-upsample=true"],
        not (job.source.config or job.method.usual),
    )
    if free and not job.method.sides:
        usual = audio_config(16000)
        settings += [f"--num-mel-bins={usual.num_mel_bins}", f"--snip-edges={usual.snip_edges}"]
    if free and job.method.mask == "band":
        settings += ["--sample-frequency=16000"]
    settings += ["--dither=0", *job.source.settings]
    return replace(
        job.source, input_type="audio", settings=settings, min_segment_length=0, folder_config=bool(job.method.sides)
    )


def _check(job: EnhanceJob) -> None:
    suffix = Path(job.out).suffix.lower()
    if job.output not in (None, "audio") or job.source.input_type not in (None, "audio"):
        raise InputError(f"{job.out} would be audio, which needs audio as input. For features, write to ark:out.ark")
    if is_specifier(job.out) or (suffix in SUFFIXES and suffix not in FORMATS):
        raise InputError(f"cannot write audio to {job.out}. Name a .wav or .flac file, a new folder, or -")
    if job.pitch:
        raise InputError("--pitch-config goes with features, not with audio. Leave it out")
    for name in ("mask_out", "variance_out", "mfcc_config", "compress", "write_utt2dur"):
        if getattr(job, name):
            raise InputError(f"--{name.replace('_', '-')} goes with features, not with audio. Leave it out")


def _write_folder(
    results: Iterator[tuple[str, bytes]], source: Source, name: str, outputs: Outputs, method: str
) -> None:
    folder, paths = outputs.new_folder(name), {}
    if tables := source.folder and DataDir(source.folder):
        tables.check_utterances(set(source.keys() or ()), source.name)
    for key, data in results:
        paths[key] = str(folder / AUDIO_FOLDER / f"{quote(to_bytes(key), safe='')}.wav")
        outputs.write(paths[key], data)
    files = tables.files(paths, recut=True) if tables else {}
    files |= mark_for(method) | {"wav.scp": format_keyed(paths)}
    for table, data in files.items():
        outputs.write(folder / table, data)


def enhance_recordings(job: EnhanceJob) -> Tally:
    _check(job)
    tally, kind = Tally(job.skip_bad), FORMATS.get(Path(job.out).suffix.lower())
    with ExitStack() as stack:
        source = open_source(_source_options(job), tally, stack, usual=job.method.usual, warps=False)
        chain = chain_for(job.method, source, variance=False, lean=True)
        worker = _Worker(source.description, chain, kind or "WAV", job.bits)
        utterances = WithSides(source, job.method.sides, stack)
        outputs = stack.enter_context(Outputs(lambda: [*utterances.files(), job.method.model]))

        def results() -> Iterator[tuple[str, bytes]]:
            for key, data, frames in source.map(worker, job.jobs, utterances):
                tally.count(frames)
                yield key, data
            tally.close(source.name)

        if kind or job.out == "-":
            sink = outputs.open(job.out)
            for _, data in results():
                if tally.done > 1:
                    raise InputError(f"{source.name} has several utterances. Give a new folder, and --output audio")
                sink.write(data)
        else:
            _write_folder(results(), source, job.out, outputs, job.method.title(chain))
    return tally
