"""Pictures as the bytes of a file."""

import io
from pathlib import Path
from typing import Any

from mdfront.errors import InputError

_UNDATED = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def picture_format(path: str) -> str:
    """Return the format that a picture's name asks for, or refuse the name."""
    if (kind := Path(path).suffix.lower()[1:]) not in _UNDATED:
        raise InputError(f"cannot write a picture to {path}. Name a .png, .svg or .pdf file")
    return kind


def encode_picture(figure: Any, kind: str) -> bytes:
    """Encode a matplotlib figure as PNG, SVG or PDF."""
    figure.savefig(data := io.BytesIO(), format=kind, dpi=110, metadata=_UNDATED[kind])
    return data.getvalue()
