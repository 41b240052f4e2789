"""The default method as a torch module, for padded batches on any device."""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mdfront.errors import InputError, require_type
from mdfront.features.config import FULL_SCALE, MelConfig
from mdfront.features.harmonics import FINE_BINS, WINDOW_SECONDS
from mdfront.features.spectrum import frame_starts, window
from mdfront.methods.options import Options
from mdfront.methods.settings import Settings, choose_settings
from mdfront.models.model import Model
from mdfront.network.base import BLOCK, CONTEXT, FADE, STRIDE, WINDOW
from mdfront.network.grid import adapter_for
from mdfront.network.sequences import at_frames, edges_repeated, keep_tables
from mdfront.network.subband.graph import Inputs, SubbandGraph, load_weights
from mdfront.network.subband.graph_inputs import Grid, Voicing
from mdfront.network.subband.sizes import Sizes
from mdfront.priors.parts import NETWORKS
from mdfront.torch.finishing import Finishing, frame_measures
from mdfront.torch.units import Units


def _graph_of(settings: Settings) -> SubbandGraph:
    options = settings.options
    if options.threshold is not None or options.soft is False or not options.bounded:
        raise InputError("torch and ONNX run the network alone. Leave out threshold, soft and bounded")
    if not settings.network.MODERN:
        raise InputError(f"{settings.model.name} holds a U-net, which has no torch form. Train the model again")
    part = NETWORKS[options.causal]
    weights = settings.model.owner(part, settings.config).parts[part]
    with torch.random.fork_rng(devices=[]):  # The caller's random numbers stay as they were.
        graph = SubbandGraph(Sizes.of(weights), options.causal)
    load_weights(graph, weights)
    return graph.requires_grad_(False)


def _checked_counts(counts: Any, whole: Tensor, what: str) -> Tensor:
    """Their range is checked only where that need not wait for a device."""
    examples, most = whole.shape[:2]
    counts = torch.full((examples,), most) if counts is None else torch.as_tensor(counts)
    if counts.shape != (examples,) or counts.is_floating_point():
        raise InputError(f"the {what} are {counts.dtype} of shape {tuple(counts.shape)}. Give {examples} whole numbers")
    if counts.device.type == "cpu" and ((counts < 0) | (counts > most)).any():
        raise InputError(f"the {what} run from {counts.min()} to {counts.max()}. Give counts from 0 to {most}")
    return counts.to(whole.device, torch.long)


def _in_single_precision(device: torch.device) -> AbstractContextManager[Any]:
    """Half precision would round a log power by a tenth of a nat."""
    return torch.autocast(device.type, enabled=False) if torch.amp.is_autocast_available(device.type) else nullcontext()


def _joined(windows: Tensor, frames: Tensor, lengths: Tensor) -> Tensor:
    """Pick the `frames` from (examples, windows, frames, columns), as `Network.predict` does."""
    flat, width = windows.flatten(1, 2), windows.shape[2]
    last = (lengths[:, None] - 1).clamp(min=0)
    frames = torch.minimum(frames, last)
    number = (frames - CONTEXT).clamp(min=0) // BLOCK
    place = frames - BLOCK * number
    share = ((CONTEXT + FADE - place) / (FADE + 1)).clamp(min=0) * (number > 0)
    own = number * width + place
    earlier = torch.where(share > 0, own - width + BLOCK, own)
    return torch.lerp(at_frames(flat, own), at_frames(flat, earlier), share[..., None])


class Enhancer(nn.Module):
    """Enhances padded batches of log-mels by the default method. Gradients pass to its inputs; its weights are frozen.

    The arguments are those of `mdfront.Enhancer`.
    """

    taper: Tensor

    def __init__(
        self,
        config: MelConfig | None = None,
        *,
        model: Model | str | os.PathLike[str] | None = None,
        options: Options | None = None,
    ) -> None:
        super().__init__()
        settings = choose_settings(config, model, "learned", "learned", Options() if options is None else options)
        self.config, self.options = config or settings.config, settings.options
        self.graph, self.units, self.finishing = _graph_of(settings), Units(self.config), Finishing(settings)
        self.grid, self.voicing = Grid(adapter_for(settings.config), self.options.causal), Voicing()
        keep_tables(self, taper=np.array(window("hanning", round(self.config.sample_frequency * WINDOW_SECONDS))))

    def _fine_magnitudes(self, audio: Tensor, samples: Tensor, frames: Tensor) -> Tensor:
        """As `fine_spectra`, around every second one of each row's `frames`. Each row is mirrored at its own ends."""
        config, size, samples = self.config, len(self.taper), samples.clamp(min=1)[:, None, None]
        first = int(frame_starts(range(1), config)[0]) + config.window_size // 2 - size // 2
        places = first + config.window_shift * frames[:, ::2, None] + torch.arange(size, device=audio.device)
        places = places % (2 * samples)
        places = torch.minimum(places, 2 * samples - 1 - places)
        cut = audio.gather(1, places.flatten(1)).view(places.shape)
        cut = (cut - (cut @ self.taper / self.taper.sum())[..., None]) * self.taper
        magnitudes = torch.fft.rfft(cut)[..., :FINE_BINS].abs()
        return nn.functional.pad(magnitudes, (0, FINE_BINS - magnitudes.shape[2]))

    def predict(self, channels: Tensor, noisy: Tensor) -> Tensor:
        """Return the mean, the variance and the mask side by side, from the graph's channels and the log powers."""
        outputs = self.graph.outputs(channels, self.options.dereverberate is not False) @ self.grid.back
        mean = self.grid.below_bound(outputs[3 if self.finishing.blends else 0], noisy)
        return torch.cat([mean, outputs[1].exp(), outputs[2].sigmoid()], dim=2)

    def _predict_in_windows(self, noisy: Tensor, lengths: Tensor, audio: tuple[Tensor, Tensor] | None) -> Tensor:
        """The windows of all the rows make one batch."""
        (examples, frames, bands), device = noisy.shape, noisy.device
        count = torch.sym_max(1, (frames - CONTEXT + BLOCK - 1) // BLOCK)
        width = STRIDE * ((torch.sym_min(frames, WINDOW) + STRIDE - 1) // STRIDE)
        places = (BLOCK * torch.arange(count, device=device)[:, None] + torch.arange(width, device=device)).flatten()
        valid = (places < lengths[:, None]).view(-1, width)
        places = torch.minimum(places, (lengths[:, None] - 1).clamp(min=0))
        windows, voicing = at_frames(noisy, places).view(-1, width, bands), None
        if audio is not None:
            magnitudes = self._fine_magnitudes(*audio, places).view(-1, width // 2, FINE_BINS)
            voicing = self.voicing(edges_repeated(magnitudes, valid[:, ::2]))
        patches = self.grid.patches(self.grid.inputs(windows, valid))
        channels = self.graph(Inputs(patches, self.grid.setting, voicing, valid[:, ::STRIDE]))
        predicted = self.predict(channels, windows).view(examples, count, width, -1)
        return _joined(predicted, torch.arange(frames, device=device), lengths)

    def unchecked(
        self, log_mel: Tensor, lengths: Tensor, audio: tuple[Tensor, Tensor] | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Do the work of `estimate`, on float32 tensors. This is what is exported."""
        valid = torch.arange(log_mel.shape[1], device=log_mel.device) < lengths[:, None]
        noisy, finishing = self.units.log_powers(log_mel, valid), self.finishing
        mean, variance, mask = self._predict_in_windows(noisy, lengths, audio).chunk(3, dim=2)
        estimate = finishing.with_contrast(noisy, mean, mask, valid).where(valid[..., None], 0)
        shares = finishing.frame_shares(frame_measures(noisy, estimate, valid), valid) if finishing.blends else None
        enhanced = self.units.changed(log_mel, finishing.with_dry(noisy, estimate, variance, shares) - noisy, valid)
        return enhanced, mask * valid[..., None], self.units.variance(variance) * valid[..., None]

    def _checked_audio(self, audio: Tensor, samples: Any, lengths: Tensor, frames: int) -> tuple[Tensor, Tensor]:
        require_type(audio, Tensor, "audio")
        config = self.config
        if audio.ndim != 2 or len(audio) != len(lengths) or not audio.shape[1]:
            raise InputError(f"the audio has the shape {tuple(audio.shape)}. Give ({len(lengths)}, samples)")
        if not audio.is_floating_point():
            audio = audio / FULL_SCALE["kaldi"]
        if config.scale == "whisper":  # It pads to 30 s.
            audio = nn.functional.pad(audio, (0, max(0, frames * config.window_shift - audio.shape[1])))
        longest = int(lengths.max()) if lengths.device.type == "cpu" else 0
        if config.count_frames(audio.shape[1]) < longest - 2:
            raise InputError(f"the audio is too short for {longest} frames. Give it at {config.sample_frequency:g} Hz")
        if samples is None:
            last = config.window_size if config.snip_edges else 1  # The fewest that give those frames hold no padding.
            samples = ((lengths - 1) * config.window_shift + last).clamp(0, audio.shape[1])
        return audio.float(), _checked_counts(samples, audio, "audio_lengths")

    def estimate(
        self, log_mel: Tensor, lengths: Any = None, audio: Tensor | None = None, audio_lengths: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the enhanced log-mels, the mask and the variance. The arguments are those of `forward`."""
        require_type(log_mel, Tensor, "log_mel")
        bands = self.config.num_mel_bins
        if log_mel.ndim != 3 or log_mel.shape[2] != bands or not log_mel.is_floating_point():
            found = f"{log_mel.dtype} of shape {tuple(log_mel.shape)}"
            raise InputError(f"the log-mels are {found}. Give floats of shape (batch, frames, {bands})")
        if self.taper.dtype != torch.float32:
            raise InputError(f"the module is in {self.taper.dtype}, but works in float32 alone. Call its float()")
        lengths = _checked_counts(lengths, log_mel, "lengths")
        if not log_mel.numel():
            return log_mel.clone(), torch.zeros_like(log_mel), torch.zeros_like(log_mel)
        heard = None if audio is None else self._checked_audio(audio, audio_lengths, lengths, log_mel.shape[1])
        with _in_single_precision(log_mel.device):
            enhanced, mask, variance = self.unchecked(log_mel.float(), lengths, heard)
        return enhanced.to(log_mel.dtype), mask, variance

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
