"""From padded batches of audio to enhanced features or audio, on any device."""

import os
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from mdfront.enhancer.arguments import checked_rate
from mdfront.errors import InputError
from mdfront.features.config import FULL_SCALE, MelConfig
from mdfront.methods.options import Options
from mdfront.methods.settings import choose_settings
from mdfront.models.model import Model
from mdfront.network.sequences import before
from mdfront.torch.arguments import checked_counts, checked_samples, in_single_precision
from mdfront.torch.estimator import Estimator
from mdfront.torch.filterbank import Filterbank
from mdfront.torch.finishing import frame_measures
from mdfront.torch.signals import Audio, Resampler, with_spare_sample
from mdfront.torch.synthesis import Synthesis
from mdfront.waveform.stft import audio_config, require_live_rate


def _checked_batch(audio: Tensor, lengths: Any) -> Audio:
    samples = checked_samples(audio)
    if not samples.shape[0]:
        raise InputError("the batch has no rows. Give audio of the shape (batch, samples)")
    return with_spare_sample(samples, checked_counts(lengths, samples, "lengths").to(samples.device))


def _headroom(noisy: Tensor, enhanced: Tensor) -> Tensor:
    """Return each row's gain as `levels.headroom` does, unless its input was beyond ±1 already."""
    largest = FULL_SCALE["kaldi"] - 1
    peak = torch.maximum(enhanced * (FULL_SCALE["kaldi"] / largest), -enhanced).amax(dim=1, keepdim=True)
    return 1 / peak.clamp(min=1).where(noisy.abs().amax(dim=1, keepdim=True) <= 1, 1)


class AudioToFeatures(nn.Module):
    """Computes the features of `config` from padded batches of audio at its rate, and enhances them.

    The arguments are those of `mdfront.Enhancer`. Gradients pass to the audio; the weights are frozen.
    """

    def __init__(
        self,
        config: MelConfig | None = None,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        options: Options | None = None,
    ) -> None:
        super().__init__()
        settings = choose_settings(config, model, "learned", "learned", Options() if options is None else options)
        self.estimator, self.filterbank = Estimator(settings, config), Filterbank(settings.config)
        self.config, self.options = self.estimator.config, settings.options
        self.rate = round(self.config.sample_frequency)

    def estimate(self, audio: Tensor, lengths: Any = None) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the enhanced features, the mask, the variance, and the count of frames in each row."""
        batch = _checked_batch(audio, lengths)
        frames = self.filterbank.count(batch.lengths)
        most = self.filterbank.most_frames(audio.shape[1])
        valid = before(frames, most + 1)
        with in_single_precision(self):
            features = self.estimator.units.features(self.filterbank(batch, valid))
            enhanced, mask, variance = self.estimator.clean_features(features, frames, batch)
        return enhanced[:, :-1].contiguous(), mask[:, :-1].contiguous(), variance[:, :-1].contiguous(), frames

    def forward(self, audio: Tensor, lengths: Any = None) -> tuple[Tensor, Tensor]:
        """Return (batch, frames, bands) features, and the count of frames in each row. Silence pads the rows.

        Args:
            audio: (batch, samples), as floats in ±1 or int16.
            lengths: (batch,) samples in each row. Default: all.
        """
        enhanced, _, _, frames = self.estimate(audio, lengths)
        return enhanced, frames


class AudioToAudio(nn.Module):
    """Enhances padded batches of audio at `rate`, as `mdfront.enhance_audio` does each row.

    The other arguments are those of `mdfront.Enhancer`. Gradients pass to the audio; the weights are frozen.
    """

    def __init__(
        self, rate: int = 16000, *, model: Model | str | os.PathLike[str] | None = None, options: Options | None = None
    ) -> None:
        super().__init__()
        self.rate = rate = checked_rate(rate)
        require_live_rate(rate)
        settings = choose_settings(None, model, "learned", "learned", Options() if options is None else options)
        config = audio_config(rate) if settings.model.general else replace(settings.config, dither=0.0)
        settings = replace(settings, config=config, neural_mean=True)
        self.config, self.options = config, settings.options
        self.resampler = None if config.sample_frequency == rate else Resampler(rate, round(config.sample_frequency))
        self.estimator, self.filterbank = Estimator(settings), Filterbank(config)
        self.synthesis = Synthesis(rate, config, settings.refiner())

    def _enhanced(self, audio: Audio) -> Tensor:
        """Analyse, estimate and synthesise."""
        analysed = self.resampler(audio) if self.resampler else audio
        units = self.estimator.units
        finishing, frames = self.estimator.finishing, self.filterbank.count(analysed.lengths)
        valid = before(frames, analysed.samples.shape[1] // self.config.window_shift + 2)
        noisy = units.log_powers(self.filterbank(analysed, valid), valid)
        estimate, _, variance = self.estimator.clean_powers(noisy, frames, analysed)
        if self.options.strength is None:
            by_frame = finishing.frame_shares(frame_measures(noisy, estimate, valid), valid)
            shares = by_frame * finishing.cell_shares(noisy, estimate, variance)
        else:
            shares = self.options.strength * valid[..., None].expand_as(noisy)
        return self.synthesis(audio, ((estimate - noisy) / 2).exp(), shares, variance.sqrt(), frames)

    def forward(self, audio: Tensor, lengths: Any = None) -> Tensor:
        """Return float32 (batch, samples), aligned with the input. Zeros pad the rows.

        Args:
            audio: (batch, samples), as floats in ±1 or int16.
            lengths: (batch,) samples in each row. Default: all.
        """
        batch = _checked_batch(audio, lengths)
        valid = before(batch.lengths, batch.samples.shape[1])
        noisy = batch.samples.where(valid, 0)
        offset = noisy.sum(dim=1, keepdim=True) / batch.lengths.clamp(min=1)[:, None]
        with in_single_precision(self):
            centred = noisy if self.options.strength == 0 else noisy - offset
            enhanced = self._enhanced(Audio(centred, batch.lengths)).where(valid, 0)
        return (enhanced * _headroom(noisy, enhanced))[:, :-1].contiguous()
