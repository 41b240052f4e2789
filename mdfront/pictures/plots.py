"""Pictures of an utterance and of word errors."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mdfront.arrays import Array
from mdfront.errors import InputError, require_like, require_type
from mdfront.features.config import MelConfig
from mdfront.features.filterbank import band_centres, band_edges, hertz_to_mel
from mdfront.features.plausibility import checked_matrix
from mdfront.features.spectrum import frame_starts
from mdfront.methods.masks.threshold import NATS_PER_DB
from mdfront.methods.observation import Enhanced
from mdfront.pictures.fonts import drawable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = "viridis"  # even in lightness, also to the colour-blind
_LINES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_MARKERS = "osD^v<>P"
_RANGE_DB = 70
_MOST_COLUMNS = 4000
_TICKS = (250, 500, 1000, 2000, 4000, 8000)  # Hz


def require_matplotlib() -> None:
    """Raise an `InputError` that names the extra, if matplotlib is missing."""
    if not find_spec("matplotlib"):
        raise InputError("pictures need matplotlib. Install mdfront's extra with pip install '.[plot]'")


def _figure(width: float, height: float) -> "Figure":
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _label(text: object) -> dict[str, Any]:
    """Return matplotlib's settings for a user's text: no maths for its dollar signs, and fonts for its script."""
    shown, families = drawable(str(text)[:100])
    return {"text": shown, "fontfamily": families, "parse_math": False}


def _draw(axes: Any, title: str, values: Array, limits: tuple[float, float], config: MelConfig) -> Any:
    centre = (frame_starts(range(1), config)[0] + config.window_size / 2) / config.sample_frequency
    start, shift, bands = centre - config.frame_shift / 2000, config.frame_shift / 1000, config.num_mel_bins
    image = axes.imshow(
        values[:: -(-len(values) // _MOST_COLUMNS)].T,
        _COLOURS,
        vmin=limits[0],
        vmax=limits[1],
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(start, start + len(values) * shift, -0.5, bands - 0.5),
    )
    ticks = [hertz for hertz in _TICKS if band_centres(config)[0] <= hertz <= band_centres(config)[-1]]
    axes.set_yticks(np.interp(hertz_to_mel(ticks), band_edges(config)[1:-1], range(bands)), map(str, ticks))
    axes.set_title("", loc="left", fontsize=10, pad=3).set(**_label(title))
    axes.set(xlabel="seconds", ylabel="Hz")
    axes.tick_params(labelsize=8)
    axes.label_outer()
    return image


def _draw_turns(axes: Any, turns: Sequence[tuple[str, float, float]]) -> None:
    talkers = list(dict.fromkeys(talker for talker, _, _ in turns))
    for row, talker in enumerate(talkers):
        spans = [(start, end - start) for name, start, end in turns if name == talker]
        axes.broken_barh(spans, (row - 0.4, 0.8), color=_LINES[row % len(_LINES)])
    style = _label(" ".join(map(str, talkers)))
    names = [drawable(str(talker)[:40])[0] for talker in talkers]
    axes.set_yticks(range(len(talkers)), names, fontfamily=style["fontfamily"], parse_math=False)
    axes.set_title("who speaks when, in the whole recording", loc="left", fontsize=10, pad=3)
    axes.set(xlabel="seconds", xlim=(0, None), ylim=(len(talkers) - 0.5, -0.5))
    axes.tick_params(labelsize=8)


def plot_utterance(
    noisy: ArrayLike,
    results: Enhanced | Mapping[str, Enhanced],
    config: MelConfig | None = None,
    *,
    clean: ArrayLike | None = None,
    microphone: ArrayLike | None = None,
    turns: Sequence[tuple[str, float, float]] = (),
    title: str = "",
) -> "Figure":
    """Aligned panels: noisy, mask, enhanced, uncertainty if the results have variances, and `clean` if given.

    If `noisy` was beamformed, the log-mels of one `microphone` may stand above it, and the meeting's `turns` above all.
    Named `results` stand side by side. All log-mels share one scale, in dB below the loudest noisy cells.
    """
    require_type(results, (Enhanced, Mapping), "results")
    require_type(config, MelConfig, "config", optional=True)
    require_type(title, str, "title")
    columns = {"": results} if isinstance(results, Enhanced) else dict(results)
    if config and config.units != "log":
        raise InputError(f"pictures are of natural logs, not {config.units}. Use `mdfront plot`, or units='log'")
    noisy = checked_matrix(noisy, "features")
    if not noisy.size or not columns:
        raise InputError("there is nothing to draw. Give at least one frame and one result")
    config = config or MelConfig(num_mel_bins=noisy.shape[1])
    for result in columns.values():
        require_type(result, Enhanced, "each result")
        checked_matrix(result.log_mel, "enhanced log-mels", noisy.shape)
    if noisy.shape[1] != config.num_mel_bins:
        raise InputError(f"the features have {noisy.shape[1]} columns, not {config.num_mel_bins}. Give their config")
    decibels, top = (1 if config.use_power else 2) / NATS_PER_DB, np.quantile(noisy, 0.999)
    inputs = {"noisy": noisy}
    if microphone is not None:
        inputs = {
            "one microphone": checked_matrix(microphone, "microphone's log-mels", noisy.shape),
            "beamformed": noisy,
        }
    rows = {name: [decibels * (matrix - top)] * len(columns) for name, matrix in inputs.items()}
    rows["mask"] = [result.mask for result in columns.values()]
    rows["enhanced"] = [decibels * (result.log_mel - top) for result in columns.values()]
    if len(variances := [r.variance for r in columns.values() if r.variance is not None]) == len(columns):
        rows["uncertainty"] = [decibels * np.sqrt(variance) for variance in variances]
    if clean is not None:
        rows["clean"] = [decibels * (checked_matrix(clean, "clean log-mels", noisy.shape) - top)] * len(columns)
    scales = {"mask": (0, 1, "reliability"), "uncertainty": (0, 15, "deviation, dB")}
    heights = 0.8 + 0.25 * len({turn[0] for turn in turns}) if turns else 0, 0.6 + 1.35 * len(rows)
    cells: Any = (figure := _figure(4 + 4.5 * len(columns), sum(heights)))
    if turns:
        strip, cells = cells.subfigures(2, 1, height_ratios=heights)
        _draw_turns(strip.subplots(), turns)
    grid = cells.subplots(len(rows), len(columns), sharex=True, sharey=True, squeeze=False)
    for panels, (name, matrices) in zip(grid, rows.items(), strict=True):
        low, high, unit = scales.get(name, (-_RANGE_DB, 0, "dB"))
        for axes, method, matrix in zip(panels, columns, matrices, strict=True):
            heading = f"{name}: {method}" if method and name not in (*inputs, "clean") else name
            image = _draw(axes, heading, matrix, (low, high), config)
        cells.colorbar(image, ax=panels, label=unit, pad=0.01, aspect=10).ax.tick_params(labelsize=8)
    if title:
        figure.suptitle("").set(**_label(title))
    return figure


def plot_word_errors(curves: Mapping[str, Mapping[float, float]]) -> "Figure":
    """Draw a line for each name, of word errors in percent against the SNR in dB."""
    require_type(curves, Mapping, "curves")
    for curve in curves.values():
        require_type(curve, Mapping, "each curve")
        for number in (*curve, *curve.values()):
            require_like(number, 0.0, "each SNR and error rate")
    if not curves or not all(curves.values()):
        raise InputError("there is nothing to draw. Give each name the word errors of at least one SNR")
    axes, lines = (figure := _figure(6.4, 4)).subplots(), []
    for n, curve in enumerate(curves.values()):
        style = {"color": _LINES[n % len(_LINES)], "marker": _MARKERS[n % len(_MARKERS)], "clip_on": False}
        lines += axes.plot(*zip(*sorted(curve.items()), strict=True), **style)  # type: ignore[arg-type]
    legend = axes.legend(lines, ["name"] * len(lines), frameon=False)  # It would hide a name that starts with _.
    for text, name in zip(legend.get_texts(), curves, strict=True):
        text.set(**_label(name))
    axes.set(xlabel="SNR, dB", ylabel="word errors, %", ylim=(0, None))
    axes.set_xticks(sorted({snr for curve in curves.values() for snr in curve}))
    axes.grid(alpha=0.3)
    return figure
