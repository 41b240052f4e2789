"""The default method in torch, on tensors that have been checked. Every module and export runs through it."""

import torch
from torch import Tensor, nn

from mdfront.errors import InputError
from mdfront.features.config import MelConfig
from mdfront.features.harmonics import FINE_BINS
from mdfront.methods.settings import Settings
from mdfront.network.base import BLOCK, CONTEXT, FADE, STRIDE, WINDOW
from mdfront.network.grid import adapter_for
from mdfront.network.sequences import at_frames, at_least, before
from mdfront.network.subband.graph import Inputs, SubbandGraph, load_weights
from mdfront.network.subband.graph_inputs import Grid, Voicing
from mdfront.network.subband.sizes import Sizes
from mdfront.priors.parts import NETWORKS
from mdfront.torch.filterbank import FineSpectra
from mdfront.torch.finishing import Finishing, frame_measures
from mdfront.torch.signals import Audio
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


def _rename_stored_weights(module: nn.Module, weights: dict[str, Tensor], prefix: str, *_: object) -> None:
    """Let users' checkpoints load that hold the network's weights under the name `graph`."""
    for name in [name for name in weights if name.startswith(f"{prefix}graph.")]:
        weights[f"{prefix}network" + name.removeprefix(f"{prefix}graph")] = weights.pop(name)


def _joined(windows: Tensor, frames: Tensor, lengths: Tensor) -> Tensor:
    """Pick the `frames` from (examples, windows, frames, columns), as `Network.predict` does."""
    flat, width = windows.flatten(1, 2), windows.shape[2]
    last = (lengths[:, None] - 1).clamp(min=0)
    frames = torch.minimum(frames, last)
    number = (frames - CONTEXT).clamp(min=0) // BLOCK
    place = frames - BLOCK * number
    share = ((CONTEXT + FADE - place) / (FADE + 1)).clamp(min=0) * (number > 0)
    later = number * width + place
    earlier = torch.where(share > 0, later - width + BLOCK, later)
    return torch.lerp(at_frames(flat, later), at_frames(flat, earlier), share[..., None])


class Estimator(nn.Module):
    """Estimates clean features in the units of `config`. Tensors are float32, and have at least one frame."""

    def __init__(self, settings: Settings, config: MelConfig | None = None) -> None:
        super().__init__()
        self.config, self.options = config or settings.config, settings.options
        self.network = _graph_of(settings)  # A module from `torch.export` has a `graph` of its own.
        self.register_load_state_dict_pre_hook(_rename_stored_weights)
        self.units, self.finishing = Units(self.config), Finishing(settings)
        self.grid = Grid(adapter_for(settings.config), self.options.causal)
        self.fine_spectra, self.voicing = FineSpectra(self.config), Voicing()
        self.mean_kind = 3 if settings.neural_mean or settings.blends_features else 0  # among the graph's outputs

    def predict(self, channels: Tensor, noisy: Tensor) -> Tensor:
        """Return the mean, the variance and the mask side by side, from the graph's channels and the log powers."""
        outputs = self.network.outputs(channels, self.options.dereverberate is not False) @ self.grid.back
        mean = self.grid.below_bound(outputs[self.mean_kind], noisy)
        return torch.cat([mean, outputs[1].exp(), outputs[2].sigmoid()], dim=2)

    def _predict_in_windows(self, noisy: Tensor, lengths: Tensor, audio: Audio | None) -> Tensor:
        """Run the network. The windows of all the rows make one batch."""
        (examples, frames, bands), device = noisy.shape, noisy.device
        count = at_least((frames + BLOCK - CONTEXT - 1) // BLOCK, 1)
        width = STRIDE * ((WINDOW - at_least(WINDOW - frames, 0) + STRIDE - 1) // STRIDE)
        offsets = torch.arange(width, device=device)
        places = BLOCK * torch.arange(count, device=device)[:, None] + offsets
        # A window without a valid frame would have no level, and its outputs and gradients would overflow.
        valid = ((places < lengths[:, None, None]) | (offsets == 0)).flatten(0, 1)
        places = torch.minimum(places.flatten(), (lengths[:, None] - 1).clamp(min=0))
        windows, voicing = at_frames(noisy, places).view(-1, width, bands), None
        if audio is not None:
            magnitudes = at_frames(self.fine_spectra(audio, frames // 2 + 1), places[:, ::2] // 2)
            voicing = self.voicing(magnitudes.view(-1, width // 2, FINE_BINS))
        patches = self.grid.patches(self.grid.inputs(windows, valid))
        channels = self.network(Inputs(patches, self.grid.setting, voicing, valid[:, ::STRIDE]))
        predicted = self.predict(channels, windows).view(examples, count, width, -1)
        return _joined(predicted, torch.arange(frames, device=device), lengths)

    def clean_powers(self, noisy: Tensor, lengths: Tensor, audio: Audio | None) -> tuple[Tensor, Tensor, Tensor]:
        """Return the estimate of (examples, frames, bands) log powers before any blend, its mask and its variance."""
        valid = before(lengths, noisy.shape[1])
        mean, variance, mask = self._predict_in_windows(noisy, lengths, audio).chunk(3, dim=2)
        return self.finishing.with_contrast(noisy, mean, mask, valid).where(valid[..., None], 0), mask, variance

    def clean_features(self, features: Tensor, lengths: Tensor, audio: Audio | None) -> tuple[Tensor, Tensor, Tensor]:
        """Return the enhanced features, their mask and their variance."""
        valid, finishing = before(lengths, features.shape[1]), self.finishing
        noisy = self.units.log_powers(features, valid)
        estimate, mask, variance = self.clean_powers(noisy, lengths, audio)
        shares = finishing.frame_shares(frame_measures(noisy, estimate, valid), valid) if finishing.blends else None
        enhanced = self.units.changed(features, finishing.with_dry(noisy, estimate, variance, shares) - noisy, valid)
        return enhanced, mask * valid[..., None], self.units.variance(variance) * valid[..., None]
