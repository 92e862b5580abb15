"""Compressed files and archives, unpacked in memory and within the size limits."""

from __future__ import annotations

import bz2
import copy
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

from isal import igzip_lib

from predictor.errors import ParseError
from predictor.formats.common import limits

_LAYERS = 3  # browsers and mirrors sometimes compress a compressed file again
_NESTING = 2  # an archive of archives
_FIRST_FEED, _LARGEST_PIECE = 1 << 12, 1 << 24
_SMALL_PIECE = 1 << 14  # zipfile expands all that it takes in, and LZMA can expand 7,000 times
_COMPRESS = b"\x1f\x9d"
_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_ZIP_ENTRY = b"PK\x01\x02"
_TAR = re.compile(rb"(?s).{257}ustar[ \0]")
# Each stream's first bytes, and its decompressor. ISA-L inflates three times as fast as zlib.
_STREAMS: dict[str, tuple[re.Pattern[bytes], Callable[[], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda: igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)),
    "bzip2": (re.compile(rb"BZh[1-9](1AY|\x17rE)"), bz2.BZ2Decompressor),
    "xz": (re.compile(rb"\xfd7zXZ"), lambda: lzma.LZMADecompressor(memlimit=1 << 28)),
}
_STREAM_ERRORS: Any = (igzip_lib.IsalError, zlib.error, lzma.LZMAError, OSError, EOFError)
_ARCHIVE_ERRORS: Any = (
    *_STREAM_ERRORS,
    zipfile.BadZipFile,
    tarfile.TarError,
    ValueError,
    OverflowError,
    RecursionError,
)


@dataclass
class Allowance:
    """How much more one source may yield. The members of an archive share one, so that many cannot add up to a bomb."""

    source: str
    limit: int
    unit: str
    spent: int = 0

    def spend(self, count: int) -> None:
        self.spent += count
        limits.check(self.source, self.spent, self.limit, self.unit)

    def read(self, stream: IO[bytes], expected: int = 0) -> bytes:
        with closing(_Buffer(self)) as content:
            piece = stream.read(max(expected, _SMALL_PIECE))
            while piece:
                content.write(piece)
                piece = stream.read(_SMALL_PIECE)
            return content.whole()


class _Buffer:
    """Content of unknown size. It is in memory only while it is small, so that refusing it takes little."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._pieces: list[bytes] = []
        self._held = 0
        self._overflow: IO[bytes] | None = None

    def write(self, piece: bytes) -> int:
        self._allowance.spend(len(piece))
        if piece:
            if self._held > limits.HELD_BYTES:
                self._spill()
            self._pieces.append(bytes(piece))
            self._held += len(piece)
        return len(piece)

    def whole(self) -> bytes:
        if self._overflow is None:
            return b"".join(self._pieces)  # which copies nothing if there is one piece
        overflow = self._spill()
        overflow.seek(0)
        return overflow.read()

    def close(self) -> None:
        if self._overflow:
            self._overflow.close()

    def _spill(self) -> IO[bytes]:
        try:
            self._overflow = self._overflow or tempfile.TemporaryFile()  # noqa: SIM115 (see `close`)
            self._overflow.writelines(self._pieces)
            self._overflow.flush()
        except OSError as error:
            raise ParseError(self._allowance.source, f"is large, and no temporary file can hold it: {error}") from None
        self._pieces, self._held = [], 0
        return self._overflow


def decompressed(name: str, content: bytes, allowance: Allowance | None = None) -> bytes:
    stored = len(content)
    for _ in range(_LAYERS):
        with closing(_Buffer(allowance or _expansion(name, stored))) as plain:
            if kind := next((kind for kind, (start, _) in _STREAMS.items() if start.match(content)), None):
                _expand(name, content, kind, plain)
            elif content.startswith(_COMPRESS):
                _uncompress(name, content, plain)
            else:
                break
            content = plain.whole()
    return content


def is_archive(content: bytes) -> bool:
    return bool(_ZIP.match(content) or _TAR.match(content))


def members(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    """Each file in a zip or tar archive: a name such as "days.zip/brdc0010.24n", and its decompressed content."""
    size, count = _expansion(name, len(content)), Allowance(name, limits.MEMBERS, "members")
    return _members(name, content, size, count, _NESTING)


def _expansion(name: str, stored: int) -> Allowance:
    if (most := max(limits.HELD_BYTES, limits.PACKING * stored)) < limits.EXPANDED_BYTES:
        return Allowance(name, most, f"bytes when decompressed from {stored:,}")
    return Allowance(name, limits.EXPANDED_BYTES, "bytes when decompressed")


def _expand(name: str, content: bytes, kind: str, plain: _Buffer) -> None:
    start, new_decompressor = _STREAMS[kind]
    offset = 0
    while start.match(content, offset):  # streams may be joined, and what follows the last is padding
        # The first is usually the only one. Later ones are fed gently, since input beyond their end gets copied.
        stream, feed = new_decompressor(), _FIRST_FEED if offset else _LARGEST_PIECE
        while not stream.eof:
            packed = b""
            if stream.needs_input:
                packed = content[offset : offset + feed]
                if not packed:
                    raise ParseError(name, f"the {kind} stream is cut short; download the file again")
                offset += len(packed)
                feed = min(2 * feed, _LARGEST_PIECE)
            try:
                plain.write(stream.decompress(packed, _LARGEST_PIECE))
            except _STREAM_ERRORS:
                raise ParseError(name, f"the {kind} stream is damaged or cut short; download the file again") from None
        offset -= len(stream.unused_data)


def _uncompress(name: str, content: bytes, plain: _Buffer) -> None:
    import ncompress

    class Sink(io.BytesIO):  # ncompress wants a real file object
        write = staticmethod(plain.write)  # type: ignore[assignment]

    try:
        ncompress.decompress(io.BytesIO(content), Sink())
    except (ValueError, RuntimeError):
        raise ParseError(name, "the .Z stream is damaged; download the file again") from None


def _members(name: str, content: bytes, size: Allowance, count: Allowance, depth: int) -> Iterator[tuple[str, bytes]]:
    kind, unpack = ("zip", _zip_members) if _ZIP.match(content) else ("tar", _tar_members)
    try:
        for path, stream in unpack(name, content, count):
            if PurePosixPath(path).name.startswith(("._", ".DS_Store")):  # what macOS adds
                continue
            member = f"{name}/{path if path.isprintable() else ascii(path)}"
            plain = decompressed(member, size.read(stream), size)
            if depth > 1 and is_archive(plain):
                yield from _members(member, plain, size, count, depth - 1)
            else:
                yield member, plain
    except NotImplementedError:
        raise ParseError(name, "the zip archive is packed by a method that is not supported; unpack it first") from None
    except _ARCHIVE_ERRORS:
        raise ParseError(name, f"is a {kind} archive that is damaged or cut short; download the file again") from None


def _zip_members(name: str, content: bytes, count: Allowance) -> Iterator[tuple[str, IO[bytes]]]:
    # zipfile lists every entry before it can be asked how many there are.
    limits.check(name, content.count(_ZIP_ENTRY), count.limit, count.unit)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        count.spend(len(archive.infolist()))
        for entry in archive.infolist():
            if entry.flag_bits & 1:
                raise ParseError(name, "the zip archive has a password; unpack it first")
            if entry.compress_type == zipfile.ZIP_BZIP2:
                # zipfile sets no bound on bzip2's output. So take the stream as stored: it has its own checksum.
                entry = copy.copy(entry)
                entry.compress_type, entry.file_size = zipfile.ZIP_STORED, entry.compress_size
                del entry.CRC
            if not entry.filename.endswith("/"):
                with archive.open(entry) as stream:
                    yield entry.filename, stream


def _tar_members(name: str, content: bytes, count: Allowance) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        for entry in archive:
            count.spend(1)
            if entry.isfile() and (stream := archive.extractfile(entry)):
                yield entry.name, stream
        # tarfile takes a missing or damaged entry for the end, but the true end is a block of zeros.
        if content[archive.offset : archive.offset + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError
