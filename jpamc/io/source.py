"""From a path to text: standard input, compression, size limits and encodings, all in one place."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO

from jpamc import limits
from jpamc.errors import InputError
from jpamc.files import PathLike

MOST_BYTES = 2 * 2**30  # of a file, after unpacking
_PIECE = 2**22
_COPIES = 3  # Decoding holds the bytes, the text and a tidied copy of it at once.
_PACKINGS: tuple[tuple[bytes | tuple[bytes, ...], str, Callable[[BinaryIO], Any]], ...] = (
    (b"\x1f\x8b", "gzip", gzip.open),
    (b"\xfd7zXZ\0", "xz", lzma.open),
    (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), "bzip2", bz2.open),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def display_name(path: PathLike) -> str:
    """What messages call the file."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def load(path: PathLike) -> bytes:
    """The file's contents, unpacked if it is compressed. The path "-" is standard input."""
    name = display_name(path)
    try:
        if os.fspath(path) == "-":
            data = _read_bounded(sys.stdin.buffer, name)
        else:
            _check_size(os.path.getsize(path), name)
            with open(path, "rb") as stream:
                data = _read_bounded(stream, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    for mark, kind, opener in _PACKINGS:
        if data.startswith(mark):
            return _unpack(data, name, kind, opener)
    return data


def _unpack(data: bytes, name: str, kind: str, opener: Callable[[BinaryIO], Any]) -> bytes:
    try:
        # A first pass that keeps nothing refuses an oversized stream before it takes any memory.
        with opener(io.BytesIO(data)) as unpacked:
            while unpacked.read(_PIECE):
                _check_size(size := unpacked.tell(), name)
                if kind == "gzip" and size == _PIECE and 1100 * len(data) > MOST_BYTES:
                    _check_size(_stated_size(data), name)
            size = unpacked.tell()
        with opener(io.BytesIO(data)) as unpacked:
            return unpacked.read(size)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError):
        raise InputError(f"{name}: the {kind} data is damaged or cut off") from None


def _stated_size(data: bytes) -> int:
    """The size in a gzip trailer: the true one modulo 2^32, so never more."""
    return int.from_bytes(data[-4:], "little")


def _read_bounded(stream: BinaryIO, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_PIECE):
        chunks.append(chunk)
        _check_size(size := size + len(chunk), name)
    return b"".join(chunks)


def _check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name}: more than the limit of {MOST_BYTES:,} bytes")
    if size >= _PIECE:
        limits.require_memory(name, _COPIES * size, limits.host_bytes())


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain newlines. Comments may hold other bytes than UTF-8, as surrogates."""
    found = encoding or next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if found is None and 3 * head.count(0) > len(head):  # UTF-16 with no mark
        found = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(found) if found else data.decode("utf-8", "surrogateescape")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except (UnicodeError, TypeError):
        raise InputError(f"{name}: not valid {found} text, or cut off") from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: binary data, not text")
    for odd, plain in (
        ("\ufeff", ""),
        ("\u200b", ""),
        ("\u00a0", " "),
        ("\u202f", " "),
        ("\u2212", "-"),
    ):
        text = text.replace(odd, plain)
    return text
