"""The emulated Pico as an instrument: its images, its stopwatch and its fast lane."""

import numpy as np
import pytest

from softfall import paths
from softfall.errors import CheckFailed, InputError
from softfall.sim.beds import _thumb, images
from softfall.sim.beds.pico import Pico
from softfall.sim.beds.pico_kernel import Stopwatch

MIXED_WORK = """
import binascii, hashlib, json, math, micropython, time
time.sleep_ms(200)
@micropython.viper
def churn(n: int) -> int:
    x = -7
    for i in range(n):
        x = (x * 103515245 >> (i & 31)) ^ (x << (i & 15)) ^ i
    return x
with open("kept", "w") as file:
    json.dump([churn(500), 7**90 // -(3**40), math.atan2(-3.5, 1.25) ** 3], file)
print(binascii.hexlify(hashlib.sha256(open("kept").read()).digest()), time.ticks_us())
"""
NAP = """
import machine, micropython, time
@micropython.asm_thumb
def nap():
    wfi()
time.sleep_ms(200)
machine.Timer(period=1, mode=machine.Timer.ONE_SHOT, callback=lambda _: None)
state, start = machine.disable_irq(), time.ticks_us()
while time.ticks_us() - start < 3000:
    pass
nap()
machine.enable_irq(state)
print("woke")
"""
SAMPLES = np.zeros((5, 7), np.int16)
NO_STATE = np.empty(0, np.int32)


def stopwatch(body, image):
    return Stopwatch(
        f"state = params = bytes(4)\ndef step(*_):\n    {body}\n    return 1", {}, image
    )


def test_the_fast_lane_changes_nothing(micropython_image):
    ends = []
    for fast in (True, False):
        pico = Pico(micropython_image, {"main.py": MIXED_WORK})
        pico.fast_lane = fast
        pico.run_for(0.6)
        memory = bytes(pico.ram(0x2000_0000, 264 * 1024))
        ends.append((pico.console.take(), pico.busy_s, pico.read_files(), memory))
    assert ends[0] == ends[1]
    assert b">>>" in ends[0][0] and b"Error" not in ends[0][0] and "kept" in ends[0][2]


def test_the_core_does_not_sleep_on_an_interrupt_that_came_while_it_was_masked(micropython_image):
    pico = Pico(micropython_image, {"main.py": NAP})
    pico.run_for(0.6)
    assert b"woke" in pico.console.take()


def test_each_fast_instruction_does_what_rp2040py_does():
    from rp2040py.rp2040 import RP2040

    random, mcu = np.random.default_rng(0), RP2040()
    core, registers = mcu.core, np.asarray(mcu.core.registers)
    rom, flash, ram = (np.frombuffer(part, np.uint8) for part in (mcu.bootrom, mcu.flash, mcu.sram))
    window, divider = 2048, np.zeros(8, np.int64)
    values = [0, 1, 2, 4, 31, 32, 2**31 - 1, 2**31, 2**32 - 1, *range(0x2000_0100, 0x2000_0140, 4)]
    values += random.integers(2**30, 3 * 2**30, 6).tolist()
    memory = random.integers(0, 256, window, np.uint8)
    compared = 0
    for code in range(0x10000):
        start = np.array(values, np.uint32)[random.integers(len(values), size=16)]
        start[13], start[15], flags = 0x2000_0200, 0x1000_0100 + code % 2 * 2, code * 7 // 3 % 16
        flash[start[15] - 0x1000_0000 :][:4].view("<u2")[:] = code, 0xF800 | code * 5 & 0x7FF
        ours, our_ram = start.copy(), memory.copy()
        cycles, our_flags = _thumb._run(ours, rom, flash, our_ram, divider, flags, 1.0)
        if not cycles:
            assert (ours == start).all() and (our_ram == memory).all() and our_flags == flags
            continue
        registers[:], ram[:window] = start, memory
        core.n, core.z, core.c, core.v = (bool(flags & bit) for bit in (8, 4, 2, 1))
        assert core.execute_instruction() == cycles, hex(code)
        assert core.n << 3 | core.z << 2 | core.c << 1 | core.v == our_flags, hex(code)
        assert (registers == ours).all() and (ram[:window] == our_ram).all(), hex(code)
        compared += 1
    assert compared > 40_000


def test_the_fast_divider_does_what_rp2040pys_does():
    from rp2040py.rp2040 import RP2040

    random, plain, shared = np.random.default_rng(0), RP2040(), RP2040()
    divider = _thumb.share_divider(shared.sio)
    memory = [np.frombuffer(part, np.uint8) for part in (shared.bootrom, shared.flash, shared.sram)]
    values = [0, 1, 7, 2**31 - 1, 2**31, 2**32 - 7, 2**32 - 1, *random.integers(0, 2**32, 5)]
    fast = 0
    for _ in range(5000):
        code = 0x6008 | random.integers(2) << 11 | random.integers(7) << 6  # r0 to or from [r1, #n]
        value = random.choice(values)
        for mcu in (plain, shared):
            mcu.sram[:2] = int(code).to_bytes(2, "little")
            np.asarray(mcu.core.registers)[[0, 1, 15]] = value, 0xD000_0060, 0x2000_0000
        cycles, _ = _thumb._run(np.asarray(shared.core.registers), *memory, divider, 0, 1.0)
        fast += cycles
        shared.core.cycles += cycles
        assert plain.core.execute_instruction() == (cycles or shared.core.execute_instruction())
        assert plain.core.registers[0] == shared.core.registers[0]
    assert fast > 3000 and plain.core.cycles == shared.core.cycles + divider[-1]


def test_the_stopwatch_agrees_with_the_chips_timer(micropython_image):
    idle = stopwatch("pass", micropython_image).run(SAMPLES, NO_STATE)
    waits = "t = time.ticks_us()\n    while time.ticks_us() - t < 2000: pass"
    busy = stopwatch(waits, micropython_image).run(SAMPLES, NO_STATE)
    assert 2 < idle.worst_us < 100
    assert busy.worst_us - idle.worst_us == pytest.approx(2000, abs=50)


def test_the_stopwatch_sees_allocation_and_ram(micropython_image):
    setup = "state = params = bytearray(10000)\nstep = lambda *_: len(bytearray(1000)) and 1"
    watch = Stopwatch(setup, {}, micropython_image)
    assert 10_000 <= watch.ram_bytes < 11_000
    assert 5000 <= watch.run(SAMPLES, NO_STATE).allocated_bytes < 6000


def test_a_crash_on_the_chip_is_reported(micropython_image):
    with pytest.raises(CheckFailed, match="ZeroDivisionError"):
        stopwatch("1 // 0", micropython_image).run(SAMPLES, NO_STATE)


@pytest.mark.slow
def test_circuitpython_boots_and_runs_its_files(circuitpython_image):
    code = (
        "import board, digitalio\nfrom folder.a_module_with_a_long_name import PIN\n"
        "digitalio.DigitalInOut(getattr(board, PIN)).switch_to_output(True)\n"
    )
    files = {"code.py": code, "folder/a_module_with_a_long_name.py": "PIN = 'GP16'\n"}
    pico = Pico(circuitpython_image, files)
    assert pico.runtime == "CircuitPython"
    assert pico.run_until(lambda: any(edge.pin == 16 for edge in pico.edges), 10)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a UF2"),
        (lambda data: b"<html>" + data, "not a UF2"),
        (lambda data: data[:-100], "cut short"),
        (lambda data: data[:-512], "cut short"),
        (lambda data: data[:28] + bytes(4) + data[32:], "another chip"),
        (lambda data: data.replace(b"MicroPython", b"Other thing"), "neither"),
    ],
)
def test_a_bad_image_is_refused(micropython_image, tmp_path, spoil, cause):
    (tmp_path / "bad.uf2").write_bytes(spoil(micropython_image.read_bytes()))
    with pytest.raises(InputError, match=cause):
        images.read_image(tmp_path / "bad.uf2")


def test_with_no_image_it_says_where_to_get_one(monkeypatch, tmp_path):
    monkeypatch.delenv("SOFTFALL_IMAGE", raising=False)
    monkeypatch.setattr(paths, "images_dir", lambda: tmp_path)
    with pytest.raises(InputError, match=r"micropython\.org"):
        images.find_image(None)
