"""What an input holds: the evidence, and the one value that `describe` makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mdfront.arrays import Array
from mdfront.features.config import FeatureConfig, MelConfig
from mdfront.features.kinds import kind_of
from mdfront.features.kinds.base import Kind
from mdfront.features.options import AudioRules, ConfigFile, Values


@dataclass(frozen=True, kw_only=True)
class Clues:
    """All that was said of an input, and a sample of it."""

    name: str = "the input"  # the file to blame
    given: tuple[ConfigFile, ...] = ()  # by --config
    own: ConfigFile | None = None  # the data directory's
    flags: Values = field(default_factory=dict)  # feature options on the command line
    input_type: str | None = None
    wanted: str | None = None  # the kind to compute from audio, whatever the files are for
    usual: MelConfig | None = None  # stands in where there is no file
    sample: Mapping[str, Array] | None = None  # the first stored matrices; None if the input is audio
    rate: float | None = None  # of the first recording, if the input is audio
    has_audio: bool = False  # whether stored features come with their recordings
    check: bool = True


@dataclass(frozen=True, kw_only=True)
class Description:
    layout: FeatureConfig  # of the stored matrices, or of what is computed from audio
    stated: FeatureConfig  # what the configuration is for, which differs when log-mels come with an mfcc.conf
    audio: AudioRules
    from_audio: bool = False  # whether the log-mels are computed, not read
    evidence: tuple[str, ...] = ()

    @property
    def mel(self) -> MelConfig:
        return self.layout.mel

    @property
    def kind(self) -> Kind:
        return kind_of(self.layout)

    def __str__(self) -> str:
        form = f"{self.kind.width} {self.kind.title}"
        if self.from_audio:
            form = f"audio, for {form}"
        return f"{form}, of {self.mel} ({'; '.join(self.evidence)})"
