"""Serving a simulated chip's console on a port, with its time kept to the wall clock."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from softfall.sim.beds._socket import SocketTerminal
from softfall.sim.beds.chip import Chip, SerialLine

if TYPE_CHECKING:
    from softfall.sim.beds._terminal import Terminal as PseudoTerminal

SLICE_S = 0.02

_ANSWER_SLICE_S = 0.001
_MOST_DRIFT_S = 0.05
_STREAM_GAP_S = 0.1


class Server:
    """Calls ``advance`` from a thread of its own, holding ``lock``.

    Time runs ahead of the clock while ``wanted`` says so, or a client keeps up with a stream.
    Without ``wanted`` it never does.
    """

    def __init__(
        self,
        chip: Chip,
        lock: AbstractContextManager[object],
        advance: Callable[[float], None],
        wanted: Callable[[], bool] | None,
        socket: bool,
    ) -> None:
        self._chip, self._lock, self._advance, self._wanted = chip, lock, advance, wanted
        self._terminal = _open_terminal(chip.console, socket)
        self._stop = threading.Event()
        self._failure: Exception | None = None
        self.port = self._terminal.port
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._terminal.close()

    def pause(self) -> None:
        """Wait a moment, and raise whatever has stopped the chip."""
        time.sleep(SLICE_S / 4)  # an interrupted join() would take the thread for ended
        if self._failure is not None:
            raise self._failure

    def _serve(self) -> None:
        chip, terminal = self._chip, self._terminal
        ahead_s, sent_at_s, streaming = 0.0, -_STREAM_GAP_S, False
        while not self._stop.is_set():
            began_s, simulated_s = time.monotonic(), chip.now_s
            streaming = streaming and simulated_s - sent_at_s < _STREAM_GAP_S
            if self._hurries(streaming):
                ahead_s = 0.0
            asked = terminal.wait(min(max(ahead_s, 0), SLICE_S))
            with self._lock:
                terminal.exchange()
                try:
                    if asked or chip.console.to_chip:
                        self._advance(_ANSWER_SLICE_S)
                    elif ahead_s < SLICE_S:
                        self._advance(SLICE_S)
                except Exception as error:
                    self._failure = error
                    return
                if terminal.exchange():
                    streaming, sent_at_s = chip.now_s - sent_at_s < _STREAM_GAP_S, chip.now_s
            ahead_s += chip.now_s - simulated_s - (time.monotonic() - began_s)
            ahead_s = min(max(ahead_s, -_MOST_DRIFT_S), _MOST_DRIFT_S)

    def _hurries(self, streaming: bool) -> bool:
        if self._wanted is None or not self._chip.may_hurry:
            return False
        return self._terminal.client_keeps_up() if streaming else self._wanted()


def _open_terminal(console: SerialLine, socket: bool) -> "PseudoTerminal | SocketTerminal":
    if socket or sys.platform == "win32":
        return SocketTerminal(console)
    from softfall.sim.beds._terminal import Terminal

    return Terminal(console)
