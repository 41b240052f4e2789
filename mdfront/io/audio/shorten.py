"""SPHERE files in shorten, whose μ-law FFmpeg cannot decode. This is the only use of desphere's private names."""

import struct

from mdfront.errors import InputError

_SHORTEST = 512  # samples to a byte; pure silence has 340
_LONGEST_BLOCK = 1 << 16  # samples


def tighten_limits(most_samples: int) -> bool:
    """desphere's own let a few bytes of silent blocks take gigabytes. If they have moved, they stay as they are."""
    from desphere import shorten

    limits = {"_MAX_BLOCKSIZE": _LONGEST_BLOCK, "_MAX_TOTAL_SAMPLES": most_samples}
    known = limits.keys() & vars(shorten).keys()
    for name in known:
        setattr(shorten, name, limits[name])
    return known == limits.keys()


def unshorten(sphere: bytes, most_samples: int) -> bytes:
    """As a WAV file."""
    import desphere

    tighten_limits(min(most_samples, _SHORTEST * len(sphere)))
    try:
        return desphere.transcode_bytes(sphere)
    except (desphere.DesphereError, ValueError, IndexError, OverflowError, struct.error) as error:
        raise InputError(f"cannot decode the SPHERE file: {error}. Try 'sph2pipe -f wav FILE |' in wav.scp") from None
