"""From padded batches of log-mels to enhanced log-mels, on any device."""

import os
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from mdfront.errors import InputError, require_type
from mdfront.features.config import MelConfig
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.models.model import Model
from mdfront.network.sequences import at_least
from mdfront.torch.arguments import checked_counts, checked_samples, in_single_precision, is_readable
from mdfront.torch.estimator import Estimator
from mdfront.torch.signals import Audio, with_spare_sample

_SLACK = 2  # frames by which audio and features may differ, as rounded segment times make them
_MOST_PADDING = 1.25  # times the frames, in audio without lengths. The next usual rate, 22,050 Hz, gives 1.38.


class Enhancer(Estimator):
    """Enhances padded batches of log-mels by the default method. Gradients pass to its inputs; its weights are frozen.

    The arguments are those of `mdfront.Enhancer`.
    """

    def __init__(
        self,
        config: MelConfig | None = None,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        options: Options | None = None,
    ) -> None:
        options = Options() if options is None else options
        super().__init__(choose_settings(config, model, "learned", "learned", options), config)

    def _require_span(self, samples: int, fewest: float, most: float, frames: int) -> None:
        """Refuse audio that does not span from `fewest` to `most` frames. Whisper pads short audio to its 30 s."""
        config, found = self.config, self.config.count_frames(samples)
        may_be_short = config.scale == "whisper" and fewest == frames
        if found > most + _SLACK or (found < fewest - _SLACK and not may_be_short):
            raise InputError(
                f"the audio spans {found} frames, but the log-mels have {fewest}. "
                f"Give it at {config.sample_frequency:g} Hz, and with audio_lengths if it is padded"
            )

    def _checked_audio(self, audio: Tensor, counts: Any, lengths: Tensor, frames: int) -> Audio:
        config, samples = self.config, checked_samples(audio, lengths.shape[0])
        counts = None if counts is None else checked_counts(counts, samples, "audio_lengths")
        if is_readable(lengths) and counts is not None and is_readable(counts):
            for count, length in zip(counts.tolist(), lengths.tolist(), strict=True):
                if length:
                    self._require_span(count, length, length, frames)
        elif is_readable(lengths):
            self._require_span(samples.shape[1], int(lengths.max()), _MOST_PADDING * frames, frames)
        elif not torch.compiler.is_compiling():
            self._require_span(samples.shape[1], frames, torch.inf, frames)
        if config.scale == "whisper":
            samples = functional.pad(samples, (0, at_least(frames * config.window_shift - samples.shape[1], 0)))
        if counts is None:  # The fewest samples that give those frames hold no padding.
            counts = (lengths - 1) * config.window_shift + (config.window_size if config.snip_edges else 1)
        return with_spare_sample(samples, counts.to(samples.device))

    def estimate(
        self, log_mel: Tensor, lengths: Any = None, audio: Tensor | None = None, audio_lengths: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the enhanced log-mels, the mask and the variance. The arguments are those of `forward`."""
        require_type(log_mel, Tensor, "log_mel")
        bands = self.config.num_mel_bins
        if log_mel.ndim != 3 or log_mel.shape[2] != bands or not log_mel.is_floating_point():
            found = f"{log_mel.dtype} of shape {tuple(log_mel.shape)}"
            raise InputError(f"the log-mels are {found}. Give floats of shape (batch, frames, {bands})")
        lengths, frames = checked_counts(lengths, log_mel, "lengths"), log_mel.shape[1]
        if not log_mel.shape[0]:
            return log_mel.clone(), torch.zeros_like(log_mel), torch.zeros_like(log_mel)
        heard = None if audio is None else self._checked_audio(audio, audio_lengths, lengths, frames)
        padded = functional.pad(log_mel.float(), (0, 0, 0, 1))  # An export then takes an input without frames too.
        with in_single_precision(self):
            enhanced, mask, variance = self.clean_features(padded, lengths.to(log_mel.device).clamp(0, frames), heard)
        return enhanced[:, :-1].to(log_mel.dtype).contiguous(), mask[:, :-1].contiguous(), variance[:, :-1].contiguous()

    def forward(
        self, log_mel: Tensor, lengths: Any = None, audio: Tensor | None = None, audio_lengths: Any = None
    ) -> Tensor:
        """Enhance (batch, frames, bands) log-mels. The frames beyond a row's length come back as they were.

        Args:
            lengths: (batch,) frames in each row. Default: all.
            audio: (batch, samples), the waveforms behind the log-mels. It improves the network.
            audio_lengths: (batch,) samples in each row. Default: the fewest that give its frames.
        """
        return self.estimate(log_mel, lengths, audio, audio_lengths)[0]
