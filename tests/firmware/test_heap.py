"""The firmware's heap on the emulated Pico, which must leave room for a network stack."""

import re

import pytest

from softfall.device import events, pairing
from softfall.device.installation import installation_files
from softfall.recordings import read_recording
from softfall.sim.beds.board import SimulatedBoard, await_first_sample
from support.heap import HeapWatch

HEAP_BYTES = 132_000  # the smallest port, an ESP32 without PSRAM, has about 165,000
MOST_LIVE_BYTES = 120_000
SHRINK = f"import gc\nballast = bytearray(gc.mem_free() + gc.mem_alloc() - {HEAP_BYTES})"
HOARD = """
import gc, time
hoard = [bytearray(1000) for _ in range(50)]
gc.collect()
print("held", gc.mem_alloc())
time.sleep_ms(5)
hoard.clear()
litter = [len(bytearray(1000)) for _ in range(100)]
time.sleep_ms(5)
print("done")
"""


@pytest.mark.slow
def test_the_watch_agrees_with_the_collector_and_ignores_garbage(micropython_image):
    with SimulatedBoard("pico", {"main.py": HOARD}, image=micropython_image) as board:
        watch, said = HeapWatch(board.chip), board.chip.console.from_chip
        assert board.run_until(lambda: b"done" in said, 5)
        assert abs(watch.peak_bytes - int(re.search(rb"held (\d+)", said)[1])) < 2000


@pytest.mark.slow
def test_a_start_a_fall_its_alarm_and_a_download_fit_in_a_small_heap(
    micropython_image, sisfall_dir
):
    fall = read_recording(sisfall_dir / "SA01/F01_SA01_R01.txt").counts[500:1000]
    wearable = pairing.provision(None, pairing.AlarmSettings(cancel_s=1))
    files = installation_files("pico", live=True, wearable=wearable) | {"boot.py": SHRINK.encode()}
    with SimulatedBoard("pico", files, fall, micropython_image) as board:
        watch = HeapWatch(board.chip)
        await_first_sample(board)
        board.run_for(1)
        taken = watch.size_bytes - HEAP_BYTES
        at_start, at_rest = watch.peak_bytes - taken, watch.live_bytes() - taken
        assert board.run_until(lambda: board.finished, 10)
        board.run_for(1.5)
        assert len(board.edges) == 2 and b"$SF1 A " in board.chip.console.take()
        assert len(events.download(board.device())) == 1
        status = board.device().status()
        assert (status.boot, status.lost, status.journal) == (1, 0, [])
        print(
            f"In a heap of {HEAP_BYTES:,} bytes: {at_rest:,} live at rest, at most {at_start:,} in "
            f"the start, and {watch.peak_bytes - taken:,} with a fall, its alarm and a download"
        )
        assert watch.peak_bytes - taken <= MOST_LIVE_BYTES
