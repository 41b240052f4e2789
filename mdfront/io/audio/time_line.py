"""Keeping decoded sound in step with its time stamps, so that subtitles and segments still fit."""

from mdfront.errors import InputError

MAX_GAP_SECONDS = 3600
_LEAST_GAP, _LEAST_DELAY = 0.1, 0.002  # seconds; less is the jitter of time stamps, or their rounding
_LEAST_RESTART = 1.0  # seconds by which time runs back where files were joined


class TimeLine:
    """`start` is the time stamp at which the file begins, in seconds. None means that it begins with its sound."""

    def __init__(self, start: float | None) -> None:
        self.expected, self.is_first = start, True
        self.late = self.gaps = 0.0  # seconds of silence before the first frame, and between frames

    def silence_so_far(self, time: float | None, seconds: float) -> float:
        """Take the next frame's time stamp and length. Returns the seconds of all the silence before it."""
        if self.expected is None:
            self.expected = time or 0.0
        jump = 0.0 if time is None else time - self.expected
        if jump > MAX_GAP_SECONDS:
            raise InputError(
                f"its time stamps jump by {jump / 3600:.1f} hours. Cut it there, or convert it with ffmpeg"
            )
        if self.is_first:
            self.late = jump if jump > _LEAST_DELAY else 0.0
        elif jump > _LEAST_GAP:
            self.gaps += jump
        if self.is_first or not -_LEAST_RESTART < jump <= _LEAST_GAP:
            self.expected += jump
        self.expected += seconds
        self.is_first = False
        return self.late + self.gaps
