"""What an input holds: the evidence, and the one value that `describe` makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from mdfront.arrays import Array
from mdfront.features.columns import Deltas
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.kinds import kind_of
from mdfront.features.kinds.base import Kind
from mdfront.features.options import AudioRules, ConfigFile, Values

# What a run wants of stored features that lack some of their log-mels: the features as they are;
# the log-mels of their audio where there is some; or whole log-mels, without which it cannot work.
Need = Literal["stored", "best", "whole"]


@dataclass(frozen=True, kw_only=True)
class Clues:
    """All that was said of an input, and a sample of it."""

    name: str = "the input"  # the file to blame
    given: tuple[ConfigFile, ...] = ()  # by --config
    in_folder: tuple[ConfigFile, ...] = ()  # the data directory's
    cepstral: ConfigFile | None = None  # stands in for those, if the rows are cepstra
    usual: MelConfig | None = None  # stands in for them otherwise
    flags: Values = field(default_factory=dict)  # feature options on the command line
    input_type: str | None = None
    passed: int | None = None  # by --pass-columns
    wanted: str | None = None  # the kind to compute from audio, whatever the files are for
    need: Need = "best"
    sample: Mapping[str, Array] | None = None  # the first stored matrices; None if the input is audio
    rate: float | None = None  # of the first recording, if the input is audio
    has_audio: bool = False  # whether stored features come with recordings that may be read
    has_stats: bool = False  # whether they come with the statistics that normalised them
    enhanced: bool = False  # whether mdfront wrote them
    free_bands: bool = False  # whether audio stays audio, in bands that follow each recording's rate
    check: bool = True


@dataclass(frozen=True, kw_only=True)
class Description:
    """A stored row is the kind's columns, then the `passed` ones, and then any deltas of both."""

    layout: FeatureConfig  # of the stored matrices, or of what is computed from audio
    stated: FeatureConfig  # what the configuration is for, which differs when log-mels come with an mfcc.conf
    audio: AudioRules
    from_audio: bool = False  # whether the log-mels are computed, not read
    passed: int = 0  # columns that are no spectrum, such as pitch
    deltas: Deltas = field(default_factory=Deltas)
    normalised: str | None = None  # "utterance" or "speaker"
    unit_variance: bool = False
    enhanced: bool = False
    evidence: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def mel(self) -> MelConfig:
        return self.layout.mel

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.layout)

    @property
    def statics(self) -> int:
        return self.kind.width + self.passed

    @property
    def width(self) -> int:
        return self.statics * (1 + self.deltas.order)

    def __str__(self) -> str:
        parts = [f"{self.kind.width} {self.kind.title}"]
        if self.from_audio:
            parts[0] = f"audio, for {parts[0]}"
        if self.layout.use_energy:
            parts.append("with the energy")
        if self.passed:
            parts.append(f"and {self.passed} columns that are no spectrum and pass unchanged")
        if self.deltas.order:
            parts.append(f"with deltas of order {self.deltas.order}")
        if self.normalised:
            parts.append(f"{'variance' if self.unit_variance else 'mean'}-normalised by {self.normalised}")
        return f"{', '.join(parts)}, of {self.mel} ({'; '.join(self.evidence)})"
