"""What a flash put on the board, checked byte for byte at every start."""

from __future__ import annotations

from array import array
from typing import TYPE_CHECKING

from softfall_firmware import records
from softfall_firmware.checksum import crc32
from softfall_firmware.compat import const
from softfall_firmware.core import calibration, kernel_module
from softfall_firmware.core.airbag import settings
from softfall_firmware.heap import collect

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from softfall_firmware.ports import Storage

_CHECK_BYTES = const(8192)
_CHUNK_BYTES = const(2048)


class Detector:
    """A kernel with its parameters and its state."""

    def __init__(self, entry: dict[str, Any], params: array[int], step: Callable[..., int]) -> None:
        self.name: str = entry["name"]
        self.kernel: str = entry["kernel"]
        self.crc: int = entry["crc"]
        self.step = step
        self.params = params
        self.state = records.zeros(self.params[settings.STATE_WORDS])

    def restart(self) -> None:
        state = self.state
        for word in range(len(state)):
            state[word] = 0


class Installation:
    firmware: str
    mounting: array[int]
    airbag: Detector
    impact: Detector | None


def load(storage: Storage) -> Installation:
    """Raises ValueError or OSError unless every file is as it was flashed."""
    collect()
    manifest, installed = _checked_manifest(storage), Installation()
    collect()
    installed.firmware = manifest["firmware"]
    installed.mounting = _words(storage, records.MOUNTING)
    installed.airbag = _detector(manifest["airbag"], _words(storage, records.AIRBAG))
    impact = manifest["impact"]
    installed.impact = _detector(impact, _words(storage, records.IMPACT)) if impact else None
    collect()
    return installed


def _detector(entry: dict[str, Any], params: array[int]) -> Detector:
    """Only the kernels in use are loaded: machine code takes RAM."""
    collect()  # what is kept would otherwise lie scattered among garbage
    return Detector(
        entry, params, __import__(kernel_module(entry["kernel"]), None, None, ["step"]).step
    )


def _checked_manifest(storage: Storage) -> dict[str, Any]:
    try:
        manifest = records.unseal_json(storage.read(records.MANIFEST))
    except ValueError as error:
        raise ValueError("%s: %s" % (records.MANIFEST, error))
    for path, crc in manifest.pop("files").items():
        if _file_crc(storage, path) != crc:
            raise ValueError("%s: it is not as it was flashed" % path)
    return manifest


def _words(storage: Storage, path: str) -> array[int]:
    """A record that the manifest has vouched for, read in pieces so that RAM holds it only once."""
    size = (storage.size(path) or 0) - records.HEAD_BYTES - records.TAIL_BYTES
    if storage.read(path, 0, records.HEAD_BYTES) != records.head(records.WORDS, max(size, 0)):
        raise ValueError("%s: this release cannot read it" % path)
    collect()
    words = array("i", range(size // 4))
    for at in range(0, size, _CHUNK_BYTES):
        data = storage.read(path, records.HEAD_BYTES + at, min(_CHUNK_BYTES, size - at))
        piece = array("i", data or b"")
        words[at // 4 : at // 4 + len(piece)] = piece
    return words


def _file_crc(storage: Storage, path: str) -> int | None:
    """In large pieces, as finding a file is slow, and the detectors have not taken the heap yet."""
    crc = offset = 0
    while True:
        data = storage.read(path, offset, _CHECK_BYTES)
        if data is None:
            return None
        crc, offset = crc32(data, crc), offset + len(data)
        if len(data) < _CHECK_BYTES:
            return crc


def checked_table(words: Any) -> array[int]:
    """A calibration table that the kernel can index blindly, and that cannot overflow it."""
    if not calibration.is_sound(words):
        raise ValueError("the calibration table is out of range or of another format")
    return array("i", words)


def stored_table(storage: Storage, axes: str) -> array[int] | None:
    """The table from the last calibration, if any. It has the mounting of that day folded in."""
    data = storage.read(records.CALIBRATION)
    if data is None:
        return None
    record = records.unseal_json(data)
    if record["axes"] != axes:
        raise ValueError("it was made for the mounting %s" % record["axes"])
    return checked_table(record["table"])
