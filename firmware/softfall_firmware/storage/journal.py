"""The count of starts and the latest changes in the faults, in one small file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from softfall_firmware import records
from softfall_firmware.compat import const
from softfall_firmware.faults import OVERFLOW, STALL
from softfall_firmware.heap import made_at_start

if TYPE_CHECKING:
    from softfall_firmware.ports import Storage

_ENTRIES = const(16)
# The wait doubles with each write, so that a flickering fault cannot wear the flash out.
_FIRST_WAIT_MS = const(1000)
_LONGEST_WAIT_MS = const(600000)
# A write can itself cause these, so they are saved only along with something else.
_LATENESS = const(STALL | OVERFLOW)


@made_at_start
class Journal:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        try:
            record = records.unseal_json(storage.read(records.JOURNAL))
        except (OSError, ValueError):
            record = {}
        self.boot: int = record.get("boot", 0) + 1
        self.entries: list[list[int]] = record.get("entries", [])
        self.crash: str | None = record.get("crash")
        self.unsaved = False
        self._faults = 0
        self._worth_a_write = False
        self._wait_ms = _FIRST_WAIT_MS
        self._waited_ms = 0

    def note(self, sample: int, faults: int) -> None:
        self.entries = self.entries[1 - _ENTRIES :] + [[self.boot, sample, faults]]
        self.unsaved = True
        if (faults ^ self._faults) & ~_LATENESS:
            self._worth_a_write = True
        self._faults = faults

    def due(self, elapsed_ms: int) -> bool:
        if not self._worth_a_write:
            return False
        self._waited_ms += elapsed_ms
        if self._waited_ms < self._wait_ms:
            return False
        self._wait_ms = min(2 * self._wait_ms, _LONGEST_WAIT_MS)
        self._waited_ms = 0
        return True

    def save(self) -> None:
        record = {"boot": self.boot, "entries": self.entries, "crash": self.crash}
        self._storage.write(records.JOURNAL, records.seal_json(record))
        self.unsaved = self._worth_a_write = False
