"""One message as one ASCII line: ``$SF1 kind body*CRC32``. Board and host share this module.

Text survives every USB console and radio modem, and never holds the Ctrl-C that stops a board.
"""

from softfall_firmware.checksum import crc32
from softfall_firmware.compat import const

VERSION = const(1)
MAX_COMMAND = const(1024)
MAX_LINE = const(4096)

_START = b"$SF"
_TRAILER_BYTES = const(9)


class FrameError(ValueError):
    """A line is not a whole, undamaged frame."""


class VersionError(FrameError):
    """A frame is undamaged, but of another format version."""


def _trailer(text: bytes) -> bytes:
    crc = crc32(text)
    return ("*%04X%04X" % (crc >> 16, crc & 0xFFFF)).encode()


def _printable(text: bytes) -> bool:
    return min(text) >= 0x20 and max(text) < 0x7F


def encode(kind: str, body: str = "") -> bytes:
    text = ("SF%d %s %s" % (VERSION, kind, body)).encode()
    if not kind or " " in kind or not _printable(text):
        raise FrameError("a frame is printable ASCII, and its kind is one word")
    return b"".join((b"$", text, _trailer(text), b"\n"))


def decode(line: bytes) -> "tuple[str, str]":
    """The kind and body of the frame that ends ``line``. Noise before it is skipped."""
    line = bytes(line).rstrip(b"\r\n")
    start = line.find(_START)
    while start >= 0:
        text = line[start + 1 : -_TRAILER_BYTES]
        if text and line[-_TRAILER_BYTES:] == _trailer(text) and _printable(text):
            return _fields(text.decode().split(" ", 2))
        start = line.find(_START, start + 1)
    raise FrameError("the line is not a frame, or its checksum is wrong")


def _fields(words: "list[str]") -> "tuple[str, str]":
    if words[0] != "SF%d" % VERSION:
        raise VersionError("the frame's format is %s, not SF%d" % (words[0][:8], VERSION))
    if len(words) < 3 or not words[1]:
        raise FrameError("the frame has no kind")
    return words[1], words[2]


class Splitter:
    """Cuts a stream into lines, keeping only the last ``limit`` bytes of each."""

    def __init__(self, limit: int = MAX_LINE) -> None:
        self._limit = limit
        self._rest = b""

    def feed(self, data: bytes) -> "list[bytes]":
        lines = [line[-self._limit :] for line in (self._rest + data).split(b"\n")]
        self._rest = lines.pop()
        return lines
