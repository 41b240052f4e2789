"""What `mdfront tune` makes of its counts."""

import shlex
from dataclasses import dataclass

from mdfront.arrays import Array
from mdfront.decoder.comparison import Difference, paired_difference

Setting = tuple[str, ...] | None  # flags of mdfront enhance
NOTHING: Setting = None

LEAST_UTTERANCES, LEAST_WORDS = 10, 100
_WORTHWHILE = 2.0  # points; while an interval reaches a gain of more, it is too early to say that nothing helps
_HOPELESS = 95.0  # percent


@dataclass(frozen=True)
class Counts:
    """Each utterance's words, and its errors by each setting."""

    words: Array
    errors: dict[Setting, Array]

    def rate(self, setting: Setting) -> float:
        return float(100 * self.errors[setting].sum() / self.words.sum())

    def difference(self, setting: Setting) -> Difference:
        return paired_difference(self.words, self.errors[setting], self.errors[NOTHING], len(self.errors) - 1)


def _title(setting: Setting) -> str:
    return "no enhancement" if setting is None else shlex.join(setting) or "no flags"


def too_little(utterances: int, words: int) -> str | None:
    """Give the verdict on so little speech, if no result could change it."""
    if utterances >= LEAST_UTTERANCES and words >= LEAST_WORDS:
        return None
    return f"There is too little speech to tell. Give at least {LEAST_UTTERANCES} utterances and {LEAST_WORDS} words."


def _verdict(counts: Counts) -> str:
    tried = {setting: counts.difference(setting) for setting in counts.errors if setting is not None}
    if verdict := too_little(len(counts.words), counts.words.sum()):
        return verdict
    if min(map(counts.rate, counts.errors)) >= _HOPELESS:
        return "Nothing helps, but hardly a word is right. Check that the transcripts belong to the recordings."
    if helping := [setting for setting, difference in tried.items() if difference.high < 0]:
        best = min(helping, key=counts.rate)
        usage = shlex.join(["mdfront", "enhance", *best, "IN", "OUT"])
        return (
            f"mdfront helps: {counts.rate(NOTHING):.1f}% of word errors become {counts.rate(best):.1f}%. Use: {usage}"
        )
    if min(difference.low for difference in tried.values()) < -_WORTHWHILE:
        return "There is too little speech to tell: no gain is certain, and one may be hidden. Give four times as much."
    return f"Nothing helps: no setting gains more than {_WORTHWHILE:g} points. Use the recordings as they are."


def report(counts: Counts) -> list[str]:
    width = max(len(_title(setting)) for setting in counts.errors)
    lines = [f"{'setting':{width}}  word errors  change  95% interval"]
    for setting in counts.errors:
        line = f"{_title(setting):{width}}  {counts.rate(setting):10.1f}%"
        if setting is not None:
            mean, low, high = counts.difference(setting)
            line += f"  {mean:+6.1f}  {low:+.1f} to {high:+.1f}"
        lines.append(line)
    return [*lines, "", f"{len(counts.words)} utterances, {counts.words.sum()} words.", _verdict(counts)]
