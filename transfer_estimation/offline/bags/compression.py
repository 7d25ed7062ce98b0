"""Decompression in bounded memory, which tells a cut from damage."""

from __future__ import annotations

from collections.abc import Iterator
from io import BytesIO
from typing import IO, Any

from transfer_estimation.errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
#: No chunk or message is believed to be larger than this.
LARGEST_RECORD = 1 << 30
_STEP = 1 << 16


class Damaged(InputError):
    """Stored bytes fail a check. A checksum comes last, so nothing before it can be trusted."""


class UnknownCompression(InputError):
    def __init__(self, method: str) -> None:
        super().__init__(f"compressed with {method[:20]!r}, which is not read; convert it to lz4")


def pieces(file: IO[bytes], method: str) -> Iterator[bytes]:
    """The decompressed content, in small pieces, up to its end or a cut. Raises `Damaged`."""
    reader: Any
    errors: tuple[type[Exception], ...] = (OSError, RuntimeError)
    if method == "zstd":
        import zstandard

        reader = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
        errors = (zstandard.ZstdError,)
    elif method == "lz4":
        import lz4.frame

        reader = lz4.frame.open(file)
    elif method == "bz2":
        import bz2

        reader = bz2.BZ2File(file)
    else:
        raise UnknownCompression(method)
    try:
        while piece := reader.read1(_STEP):
            yield piece
    except EOFError:
        return  # callers compare the size with what the file declares
    except errors:
        raise Damaged(f"{method} finds a wrong checksum or corrupt data") from None


def decompress(data: bytes, method: str, size: int = LARGEST_RECORD) -> bytes:
    """All of the content, or what precedes a cut. Raises `Damaged` if it outgrows ``size``."""
    if method in ("", "none"):
        return data
    content = BytesIO()
    for piece in pieces(BytesIO(data), method):
        content.write(piece)
        if content.tell() > min(size, LARGEST_RECORD):
            raise Damaged("the content is larger than declared, or than 1 GiB")
    return content.getvalue()


def whole_chunk(data: bytes, method: str, size: int) -> bytes:
    """The content of a chunk that was written to its end. Raises `Damaged`."""
    content = decompress(data, method, size)
    if len(content) != size:
        raise Damaged("the content is not of the declared size")
    return content
