"""Kaldi's rspecifiers and wspecifiers, and `htk:FOLDER` for a folder of HTK files."""

import re
from dataclasses import dataclass

from mdfront.errors import InputError

_READ_FLAGS = {"ark", "scp", "htk", "t", "b", "p", "np", "s", "ns", "cs", "ncs", "o", "no", "bg"}
_WRITE_FLAGS = {"ark", "scp", "htk", "t", "b", "p", "f", "nf"}
_OPPOSITES = {"b": "t", "np": "p", "ns": "s", "ncs": "cs", "no": "o", "nf": "f"}
_KINDS = ("ark", "scp", "htk")


@dataclass(frozen=True)
class Specifier:
    kind: str  # "ark", "scp", or "htk"
    target: str
    flags: frozenset[str] = frozenset()
    index: str | None = None  # the scp file to write beside an archive


def is_specifier(text: str) -> bool:
    """Say whether the text is meant as a specifier, rather than as a path."""
    match = re.match(r"([a-z, ]+):", text)
    return bool(match and set(re.split("[, ]+", match[1])) & set(_KINDS))


def _parse(text: str, allowed: set[str], kinds: tuple[str, ...], example: str) -> Specifier:
    head, colon, target = text.partition(":")
    words = head.split(",")
    kind = ",".join(word for word in words if word in _KINDS)
    if not colon or kind not in kinds:
        raise InputError(f"'{text}' is not a table specifier. Write it like {example}")
    if unknown := [word for word in words if word not in allowed]:
        raise InputError(f"'{text}' has the flag '{unknown[0]}'. The flags here are {', '.join(sorted(allowed))}")
    if target != target.rstrip():
        raise InputError(f"'{text}' ends in a space. Remove it")
    flags: set[str] = set()
    for word in words:
        flags = flags - {_OPPOSITES[word]} if word in _OPPOSITES else flags | {word}
    return Specifier(kind, target, frozenset(flags))


def parse_rspecifier(text: str) -> Specifier:
    """Parse the name of a table to read, such as `scp:feats.scp`."""
    return _parse(text, _READ_FLAGS, _KINDS, "scp:feats.scp or ark:feats.ark")


def parse_wspecifier(text: str) -> Specifier:
    """Parse the name of a table to write, such as `ark,scp:out.ark,out.scp`."""
    spec = _parse(text, _WRITE_FLAGS, (*_KINDS, "ark,scp"), "ark:out.ark, ark,t:- or ark,scp:out.ark,out.scp")
    if spec.kind != "ark,scp":
        return spec
    archive, comma, index = spec.target.partition(",")
    if not comma or archive in ("", "-") or archive.startswith("|"):
        raise InputError(f"'{text}' needs a real file for its archive. Write it like ark,scp:out.ark,out.scp")
    return Specifier("ark", archive, spec.flags, index)
