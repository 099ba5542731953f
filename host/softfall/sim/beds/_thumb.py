"""A fast lane for the emulated Pico: the common Thumb instructions on plain memory, in numba.

This runs the instructions that touch only registers, RAM, flash, ROM and the divider, at rp2040py's
cost in cycles, and stops before any other for rp2040py to run it. A test holds the two to the same
memory and the same cycle count.

Flags are one number, NZCV from bit 3 down. A step gives its cycles, or 0 if it has done nothing.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Registers = NDArray[np.uint32]
Bytes = NDArray[np.uint8]
Divider = NDArray[np.int64]
Memory = tuple[Bytes, Bytes, Bytes, Divider]
"""ROM, flash, RAM and the hardware divider."""

_FLASH, _RAM = 0x1000_0000, 0x2000_0000
_CORE_NUMBER = 0xD000_0000
_DIVIDER = 0xD000_0060
# Its words. It has both operands a second time, for signed division, and ours ends with its cycles.
_DIVIDEND, _DIVISOR, _QUOTIENT, _REMAINDER, _STATUS, _CYCLES = 0, 1, 4, 5, 6, 7
_DIVIDER_FIELDS = {
    _DIVIDEND: "div_dividend",
    _DIVISOR: "div_divisor",
    _QUOTIENT: "div_quotient",
    _REMAINDER: "div_remainder",
    _STATUS: "div_csr",
}
_READY, _DIRTY = 1, 2
_SP, _LR, _PC = 13, 14, 15
_N, _Z, _C, _V = 8, 4, 2, 1
_BLX_LR = 0x47F0
_WORD = 0xFFFF_FFFF
_ELSEWHERE = -1
_NS_PER_CYCLE = 8

# Without numba's reference counts, passing an array costs nothing.
_OPTIONS: dict[str, Any] = {"cache": True, "_nrt": False, "forceinline": True}
_compiled = numba.njit(**_OPTIONS)
_int: Any = np.int64


@_compiled
def _signed(value: int, bits: int) -> int:
    sign = 1 << bits - 1
    return ((value & 2 * sign - 1) ^ sign) - sign


@_compiled
def _in_ram(memory: Memory, address: int, length: int) -> bool:
    return _RAM <= address <= _RAM + len(memory[2]) - length


@_compiled
def _load(memory: Memory, address: int, size: int) -> int:
    if address & size - 1 or address >= 3 * _FLASH:
        return _ELSEWHERE
    region = memory[2] if address >= _RAM else memory[1] if address >= _FLASH else memory[0]
    at = address & _FLASH - 1
    if at >= len(region):
        return _ELSEWHERE
    value = 0
    for byte in range(size):
        value |= _int(region[np.uint32(at + byte)]) << 8 * byte
    return value


@_compiled
def _store(memory: Memory, address: int, size: int, value: int) -> int:
    if address & size - 1 or not _in_ram(memory, address, size):
        return 0
    for byte in range(size):
        memory[2][np.uint32(address - _RAM + byte)] = value >> 8 * byte & 0xFF
    return 2


@_compiled
def _logical(result: int, flags: int) -> int:
    return flags & (_C | _V) | result >> 28 & _N | (_Z if result == 0 else 0)


@_compiled
def _sum(first: int, second: int, subtract: int) -> tuple[int, int]:
    addend = second ^ subtract * _WORD
    total = first + addend + subtract
    result = total & _WORD
    overflow = ((first ^ result) & (addend ^ result)) >> 31
    return result, _logical(result, (total >> 32) * _C | overflow)


@_compiled
def _shift(kind: int, value: int, by: int, flags: int) -> tuple[int, int]:
    """Left, right or arithmetically right, by up to 31 bits."""
    if kind == 0:
        result, carry = value << by & _WORD, value >> 32 - by & 1 if by else flags >> 1 & 1
    else:
        result = (value if kind == 1 else _signed(value, 32)) >> by & _WORD
        carry = value >> (by - 1 & 31) & 1
    return result, _logical(result, flags & _V | carry * _C)


@_compiled
def _holds(condition: int, flags: int) -> bool:
    kind, less = condition >> 1, (flags >> 3 ^ flags) & 1
    if kind < 4:
        holds = flags & (_Z, _C, _N, _V)[kind] != 0
    elif kind == 4:
        holds = flags & (_C | _Z) == _C
    else:
        holds = less == 0 and (kind == 5 or flags & _Z == 0)
    return holds != (condition & 1 == 1)


@_compiled
def _with_immediate(r: Registers, code: int, flags: int) -> tuple[int, int]:
    """Shifts by a constant, three-operand sums, and MOVS, CMP, ADDS and SUBS with a byte."""
    kind, target, value = code >> 11, code & 7, _int(r[code >> 3 & 7])
    if kind < 3:
        by = code >> 6 & 31
        if by:
            result, flags = _shift(kind, value, by, flags)
        elif kind == 0:
            result, flags = value, _logical(value, flags)
        else:
            return 0, flags
    elif kind == 3:
        field = code >> 6 & 7
        other = field if code & 0x400 else _int(r[field])
        result, flags = _sum(value, other, code >> 9 & 1)
    else:
        target, other = code >> 8 & 7, code & 0xFF
        value = _int(r[target])
        if kind == 4:
            result, flags = other, _logical(other, flags)
        else:
            result, flags = _sum(value, other, kind & 1)
        if kind == 5:
            return 1, flags
    r[target] = result
    return 1, flags


@_compiled
def _with_register(r: Registers, code: int, flags: int) -> tuple[int, int]:
    kind, value, other = code >> 6 & 15, _int(r[code & 7]), _int(r[code >> 3 & 7])
    if kind == 10:
        return 1, _sum(value, other, 1)[1]
    if kind == 11:
        return 1, _sum(value, other, 0)[1]
    if kind == 8:
        return 1, _logical(value & other, flags)
    if kind == 9:
        result, flags = _sum(0, other, 1)
    elif 2 <= kind <= 4 and other & 0xFF < 32:
        result, flags = _shift(kind - 2, value, other & 0xFF, flags)
    elif 2 <= kind <= 7:
        return 0, flags
    else:
        if kind == 0:
            result = value & other
        elif kind == 1:
            result = value ^ other
        elif kind == 12:
            result = value | other
        elif kind == 13:
            result = _signed(value, 32) * _signed(other, 32) & _WORD
        else:
            result = (other ^ _WORD) & (value if kind == 14 else _WORD)
        flags = _logical(result, flags)
    r[code & 7] = result
    return 1, flags


@_compiled
def _with_any_register(r: Registers, code: int, flags: int) -> tuple[int, int]:
    """ADD, CMP, MOV, BX and BLX."""
    kind, target, source = code >> 8 & 3, code >> 4 & 8 | code & 7, code >> 3 & 15
    value = _int(r[source])
    if source == _PC:
        return 0, flags
    if kind == 3:
        if code & 7 or code == _BLX_LR or value >> 28 == 0xF:  # 0xF returns from an interrupt
            return 0, flags
        if code & 0x80:
            r[_LR] = r[_PC] | 1
        r[_PC] = value & ~1
        return 2, flags
    if kind == 1:
        return (0, flags) if target == _PC else (1, _sum(_int(r[target]), value, 1)[1])
    if kind == 0:
        value += _int(r[target]) + (2 if target == _PC else 0)
    r[target] = value & ~(1 if target == _PC else 3 if target == _SP else 0)
    return 2 if target == _PC else 1, flags


@_compiled
def _divide(r: Registers, divider: Divider, word: int, target: int, loads: bool) -> int:
    """A load or a store at the divider. Division by zero is left to rp2040py."""
    if loads:
        r[target] = divider[word & 1 if word < _QUOTIENT else word] & _WORD
        if word == _QUOTIENT:
            divider[_STATUS] &= ~_DIRTY
        return 1
    dividend = divider[_DIVIDEND] if word & 1 else _int(r[target])
    divisor = _int(r[target]) if word & 1 else divider[_DIVISOR]
    if word >= _QUOTIENT or divisor == 0:
        return 0
    divider[word & 1] = r[target]
    dividend, divisor = dividend & _WORD, divisor & _WORD
    if word > _DIVISOR:
        dividend, divisor = _signed(dividend, 32), _signed(divisor, 32)
    quotient = abs(dividend) // abs(divisor) * (1 if dividend ^ divisor >= 0 else -1)
    divider[_QUOTIENT], divider[_REMAINDER] = quotient, dividend - quotient * divisor
    divider[_STATUS] = _READY | _DIRTY
    divider[_CYCLES] += 8
    return 1


@_compiled
def _transfer(r: Registers, memory: Memory, code: int) -> int:
    """A load or a store of one register."""
    group, target, base = code >> 12, code & 7, _int(r[code >> 3 & 7])
    loads, extends, size = code & 0x800 != 0, False, 4
    if group == 4:
        target, address = code >> 8 & 7, (_int(r[_PC]) + 2 & ~3) + 4 * (code & 0xFF)
    elif group == 5:
        kind = code >> 9 & 7
        loads, extends, size = kind >= 3, kind & 3 == 3, (4, 2, 1, 1, 4, 2, 1, 2)[kind]
        address = base + _int(r[code >> 6 & 7]) & _WORD
    elif group == 9:
        target, address = code >> 8 & 7, _int(r[_SP]) + 4 * (code & 0xFF)
    else:
        size = (4, 1, 2)[group - 6]
        address = base + size * (code >> 6 & 31)
    if _DIVIDER <= address <= _DIVIDER + 4 * _STATUS and size == 4 and not address & 3:
        return _divide(r, memory[3], address - _DIVIDER >> 2, target, loads)
    if not loads:
        return _store(memory, address, size, _int(r[target]))
    if address == _CORE_NUMBER:  # which MicroPython asks for at every jump
        r[target] = 0
        return 1
    value = _load(memory, address, size)
    if value == _ELSEWHERE:
        return 0
    r[target] = _signed(value, 8 * size) if extends else value
    return 2


@_compiled
def _transfer_many(r: Registers, memory: Memory, code: int) -> int:
    """PUSH, POP, STM and LDM."""
    stack, loads, count = code >> 12 == 0xB, code & 0x800 != 0, 0
    base, linked = (_SP, code >> 8 & 1) if stack else (code >> 8 & 7, 0)
    for index in range(8):
        count += code >> index & 1
    length = 4 * (count + linked)
    first = _int(r[base]) - (length if stack and not loads else 0)
    ends = min(_load(memory, first, 4), _load(memory, first + max(length - 4, 0), 4))
    if ends == _ELSEWHERE or not (loads or _in_ram(memory, first, length)):
        return 0
    if linked and loads:
        back = _load(memory, first + 4 * count, 4)
        if back >> 28 == 0xF:
            return 0
        r[_PC] = back & ~1
    elif linked:
        _store(memory, first + 4 * count, 4, _int(r[_LR]))
    address = first
    for index in range(8):
        if code >> index & 1:
            if loads:
                r[index] = _load(memory, address, 4)
            else:
                _store(memory, address, 4, _int(r[index]))
            address += 4
    if stack or not code >> base & 1:
        r[base] = first if stack and not loads else first + length
    return 1 + count + (2 if linked and loads else 0)


@_compiled
def _branch(r: Registers, memory: Memory, code: int, flags: int) -> int:
    following = _int(r[_PC]) + 2
    if code < 0xDE00:
        if not _holds(code >> 8 & 15, flags):
            return 1
        r[_PC] = following + 2 * _signed(code, 8)
        return 2
    if code >> 11 == 0b11100:
        r[_PC] = following + 2 * _signed(code, 11)
        return 2
    rest = _load(memory, following - 2, 2)
    if code >> 11 != 0b11110 or rest == _ELSEWHERE or rest & 0xF800 != 0xF800:
        return 0
    r[_LR] = following | 1  # BL, to within 4 MB
    r[_PC] = following + 2 * _signed((code & 0x7FF) << 11 | rest & 0x7FF, 22)
    return 3


@_compiled
def _step(r: Registers, memory: Memory, code: int, flags: int) -> tuple[int, int]:
    if code < 0x4000:
        return _with_immediate(r, code, flags)
    if code < 0x4400:
        return _with_register(r, code, flags)
    if code < 0x4800:
        return _with_any_register(r, code, flags)
    if code < 0xA000:
        return _transfer(r, memory, code), flags
    if code >= 0xD000:
        return _branch(r, memory, code, flags), flags
    if code >= 0xC000 or code & 0xF600 == 0xB400:
        return _transfer_many(r, memory, code), flags
    if code < 0xB000:
        base = _int(r[_SP]) if code & 0x800 else _int(r[_PC]) + 2 & ~3
        r[code >> 8 & 7] = base + 4 * (code & 0xFF)
    elif code < 0xB100:
        r[_SP] = _int(r[_SP]) + (-4 if code & 0x80 else 4) * (code & 0x7F)
    elif code >> 8 == 0xB2:
        value, bits = _int(r[code >> 3 & 7]), 8 if code & 0x40 else 16
        r[code & 7] = value & (1 << bits) - 1 if code & 0x80 else _signed(value, bits)
    else:
        return 0, flags
    return 1, flags


@_compiled
def _run(
    r: Registers, rom: Bytes, flash: Bytes, ram: Bytes, divider: Divider, flags: int, limit: float
) -> tuple[int, int]:
    """Run until ``limit`` cycles are used or an instruction is not ours. Gives cycles and flags."""
    memory, used = (rom, flash, ram, divider), 0
    while used < limit:
        address = _int(r[_PC])
        code = _load(memory, address, 2)
        if code == _ELSEWHERE:
            break
        r[_PC] = address + 2
        cycles, flags = _step(r, memory, code, flags)
        if not cycles:
            r[_PC] = address
            break
        used += cycles
    return used, flags


def share_divider(sio: Any) -> Divider:
    """Move rp2040py's divider into an array, so that both lanes work on the same one."""
    words = np.zeros(_CYCLES + 1, np.int64)

    def field(word: int, name: str) -> property:
        words[word] = getattr(sio, name)
        return property(
            lambda _: int(words[word]), lambda _, value: words.__setitem__(word, int(value))
        )

    fields = {name: field(word, name) for word, name in _DIVIDER_FIELDS.items()}
    sio.__class__ = type("Sio", (type(sio),), fields)
    return words


def execute(batch: Any, divider: Divider) -> None:
    """Run ``batch.rp2040`` until ``batch.stopped`` is set, or a PIO block needs stepping too."""
    mcu, clock = batch.rp2040, batch.clock
    core, (pio0, pio1) = mcu.core, mcu.pio
    registers = np.asarray(core.registers)
    rom, flash, ram = (np.frombuffer(part, np.uint8) for part in (mcu.bootrom, mcu.flash, mcu.sram))
    while not batch.stopped and pio0.stopped and pio1.stopped:
        if core.waiting:
            # rp2040py sleeps through an interrupt that was pending, but masked, before the WFI.
            core.waiting = not core.pending_interrupts & core.enabled_interrupts
            if core.waiting:
                clock.tick(clock.nanos_to_next_alarm)
            continue
        if not core.interrupts_updated:
            limit = clock.nanos_to_next_alarm / _NS_PER_CYCLE
            flags = core.n << 3 | core.z << 2 | core.c << 1 | core.v
            cycles, flags = _run(registers, rom, flash, ram, divider, flags, limit)
            if cycles:
                core.n, core.z, core.c, core.v = flags & _N, flags & _Z, flags & _C, flags & _V
                core.cycles += cycles + divider.item(_CYCLES)
                divider[_CYCLES] = 0
                clock.tick(cycles * _NS_PER_CYCLE)
                if cycles >= limit:
                    continue
        clock.tick(core.execute_instruction() * _NS_PER_CYCLE)
