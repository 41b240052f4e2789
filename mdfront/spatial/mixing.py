"""From any microphones to each talker's (bins, frames) spectra.

Channels that share a sound are beamformed together, once for each set of them that is on for a time. Groups that share
none, such as the sides of a call, are added.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mdfront.arrays import Array, as_float32
from mdfront.spatial.faults import speech_frames
from mdfront.spatial.hearing import Hearing, Speech, smoothed, widened
from mdfront.spatial.references import guarded
from mdfront.spatial.talkers import each_talker, whoever_speaks

_MOST_SETS, _SET_FRAMES = 3, 60  # Other sets, which are on for less time, are served by one within them.
_FADE, _HANGOVER = 2, 20  # frames
_BUSY = 1e-3  # of the power of a group's loud speech
_HARMLESS = 1e-4  # A noise so far under the quietest talker is never turned down.


class Aim(NamedTuple):
    """Whom to beamform towards, and how."""

    estimate: Callable[[Array], Speech]  # finds the speech in the spectra of a beam
    dereverberate: bool
    is_fixed: bool  # whether the first channel is the reference for everyone
    activity: Array | None = None  # (talkers, frames), 0 or 1; None if it is not known who speaks when
    wanted: Sequence[int] = (0,)  # rows of `activity`


def _spread(beam: Array, frames: Array) -> Array:
    """Put the spectra of some frames back among all, with zeros for the others."""
    if frames.all():
        return beam
    whole = np.zeros((len(beam), len(frames)), np.complex64)
    whole[:, frames] = beam
    return whole


def _beams(hearing: Hearing, channels: Array, frames: Array, aim: Aim) -> list[Array]:
    """Beamform some channels, from the frames in which all of them are on."""
    if len(channels) == 1:
        return [hearing.spectra[:, channels[0]] * hearing.levels[channels[0]]] * len(aim.wanted)

    def estimate(beam: Array) -> Speech:
        speech = aim.estimate(_spread(beam, frames))
        return speech if frames.all() else Speech(*(np.compress(frames, cells, axis=1) for cells in speech))

    part, is_fixed = hearing.part(channels, frames), aim.is_fixed and channels[0] == 0
    if aim.activity is None:
        return [_spread(whoever_speaks(part, is_fixed, estimate, aim.dereverberate), frames)]
    beams = each_talker(part, is_fixed, aim.activity[:, frames], aim.wanted, aim.dereverberate)
    return [_spread(beam, frames) for beam in beams]


def _sets(is_live: Array, makeup: Array) -> list[Array]:
    """List the sets of channels to use, the largest first. Single channels come last, for what frames are left."""
    sets, counts = np.unique(is_live, axis=1, return_counts=True)
    usual = [sets[:, n] for n in np.argsort(-counts)[:_MOST_SETS] if counts[n] >= min(_SET_FRAMES, counts.max())]
    arrays = sorted((np.flatnonzero(is_in) for is_in in usual if is_in.sum() > 1), key=len, reverse=True)
    return [*arrays, *np.argsort(makeup, kind="stable")[:, None]]


def _group_beams(hearing: Hearing, makeup: Array, aim: Aim) -> list[Array]:
    """Beamform channels that share a sound. Each frame comes from the most microphones that are on in it."""
    beams: list[Array] = []
    left = np.ones(hearing.is_live.shape[1], np.float32)  # the share of each frame that is still to be filled
    for channels in _sets(hearing.is_live, makeup):
        frames = hearing.is_live[channels].min(axis=0)
        # A set takes over only well inside its frames, and so hands over by a fade. The last ones take all.
        inside = frames if len(channels) == 1 else smoothed(~widened(~frames, 2 * _FADE), _FADE)
        if not (shares := as_float32(left * inside)).any():
            continue
        left -= shares
        shares *= makeup[channels].min()
        found = [beam * shares for beam in _beams(hearing, channels, frames, aim)]
        beams = [before + beam for before, beam in zip(beams, found, strict=True)] if beams else found
    beams = beams or _beams(hearing, np.zeros(1, int), left > 0, aim)
    if len(hearing.levels) == 1:
        return beams
    if (activity := aim.activity) is None:
        return [guarded(beams[0], hearing, np.ones(len(left), bool))]
    others = activity.sum(axis=0) - activity
    return [guarded(beam, hearing, others[n] == 0) for n, beam in zip(aim.wanted, beams, strict=True)]


def _openness(groups: list[Hearing]) -> tuple[Array, Array]:
    """Say in which (groups, frames) there is speech; and give gains that turn a noisy group down where it has none."""
    is_busy, loudness, noises = [], [], []
    for group in groups:
        powers = (group.speech_powers.sum(axis=0) * speech_frames(group) * group.levels[:, None] ** 2).max(axis=0)
        loudness.append(smoothed(powers, _FADE).max())
        is_busy.append(powers > _BUSY * loudness[-1])
        noises.append((group.noise_powers().sum(axis=0) * group.levels**2).min())
    floors = np.sqrt(max(min(noises), _HARMLESS * min(loudness), 1e-30) / np.maximum(noises, 1e-30)).clip(0, 1)
    is_open = widened(np.array(is_busy), _HANGOVER)
    return np.array(is_busy), as_float32(np.maximum(smoothed(is_open, 2 * _FADE), floors[:, None]))


def _admissions(activity: Array, is_busy: Array) -> Array:
    """Say in which (groups, talkers, frames) a talker may be: anywhere, but not in another's home while they speak."""
    homes = np.argmax(activity @ is_busy.T / np.sqrt(is_busy.sum(axis=1) + 1), axis=1)
    is_home = homes == np.arange(len(is_busy))[:, None]
    return is_home[:, :, None] | (is_home @ activity == 0)[:, None]


def talker_beams(hearing: Hearing, makeup: Array, aim: Aim) -> list[Array]:
    """Return the spectra of each wanted talker, or one for whoever speaks.

    `makeup` has for each channel the gain that makes up for louder ones, which counts where none of those is on.
    """
    members = [np.flatnonzero(hearing.groups == group) for group in np.unique(hearing.groups)]
    if len(members) == 1:
        return _group_beams(hearing, makeup, aim)
    groups = [hearing.part(channels) for channels in members]
    is_busy, gains = _openness(groups)
    totals = [np.zeros_like(hearing.spectra[:, 0]) for _ in aim.wanted]
    admissions = np.ones_like(is_busy)[:, None] if aim.activity is None else _admissions(aim.activity, is_busy)
    for channels, group, gain, may_be_in in zip(members, groups, gains, admissions, strict=True):
        activity = None if aim.activity is None else aim.activity * may_be_in
        local = aim._replace(is_fixed=aim.is_fixed and channels[0] == 0, activity=activity)
        shares = as_float32(gain * smoothed(may_be_in, _FADE))
        for talker, total, beam in zip(aim.wanted, totals, _group_beams(group, makeup[channels], local), strict=True):
            total += beam * shares[talker]
    return totals
