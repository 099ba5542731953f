"""CircuitPython's modules on the simulated board, as far as the firmware uses them."""

import errno
import sys

import sim_calls as calls
import sim_machine
from sim_flash import Mount
from sim_host import call
from sim_system import Stream, replace_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GPIOS = 30
_TICKS_MASK = (1 << 29) - 1
_FIRST_WRAP_MS = 65_536
_LONGEST_WATCHDOG_S = 8
_claimed: "set[int]" = set()


def _claim(pin: int) -> int:
    if pin in _claimed:
        raise ValueError("GPIO" + str(pin) + " in use")
    _claimed.add(pin)
    return pin


def _names(**members: object) -> "Any":
    return type("names", (), members)


class DigitalInOut:
    def __init__(self, pin: int) -> None:
        self._pin = sim_machine.Pin(_claim(pin))

    def switch_to_output(self, value: bool = False, drive_mode: int = sim_machine.Pin.OUT) -> None:
        self._pin.init(drive_mode, value=value)

    def switch_to_input(self, pull: "int | None" = None) -> None:
        self._pin.init(sim_machine.Pin.IN, pull or 0)

    @property
    def value(self) -> bool:
        return bool(self._pin())

    @value.setter
    def value(self, level: bool) -> None:
        self._pin(level)

    def deinit(self) -> None:
        self.switch_to_input()
        _claimed.discard(self._pin.number)

    def __enter__(self) -> "DigitalInOut":
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()


class _Bus:
    def __init__(self, *pins: int, **_: int) -> None:
        self._pins = [_claim(pin) for pin in pins]
        self._locked = False

    def try_lock(self) -> bool:
        was, self._locked = self._locked, True
        return not was

    def unlock(self) -> None:
        self._locked = False

    def deinit(self) -> None:
        _claimed.difference_update(self._pins)


class I2C(_Bus):
    def writeto_then_readfrom(self, address: int, out: bytes, into: bytearray) -> None:
        self._check()
        sim_machine.transfer(calls.I2C_READ, address, out[0], into)

    def writeto(self, address: int, data: bytes) -> None:
        self._check()
        sim_machine.transfer(calls.I2C_WRITE, address, data[0] if data else -1, data[1:])

    def _check(self) -> None:
        if not self._locked:
            raise RuntimeError("Function requires lock")


class SPI(_Bus):
    def configure(self, baudrate: int) -> None:
        self._spi = sim_machine.SPI(0, baudrate)

    def write(self, data: bytes) -> None:
        self._spi.write(data)

    def readinto(self, buffer: bytearray, write_value: int = 0) -> None:
        self._spi.readinto(buffer, write_value)


class _Serial(Stream):
    write_timeout = None

    @property
    def in_waiting(self) -> int:
        return self.any()

    @property
    def connected(self) -> bool:
        return bool(call(calls.WRITABLE))

    def write(self, data: "bytes | str") -> int:
        """Any timeout but 0 is waited out in full if the line has no room."""
        sent = super().write(data)
        if sent < len(data) and self.write_timeout != 0:
            call(calls.SLEEP, int(1e6 * (self.write_timeout or 1000)))
        return sent


def _uart(tx: int, rx: int, baudrate: int, **_: int) -> _Serial:
    call(calls.BAUD, baudrate)
    return _Serial(calls.UART)


class _Watchdog:
    timeout = 0.0
    _mode = None

    @property
    def mode(self) -> "str | None":
        return self._mode

    @mode.setter
    def mode(self, mode: "str | None") -> None:
        if int(self.timeout) > _LONGEST_WATCHDOG_S:
            raise ValueError("timeout must be <= 8")
        self._mode = mode
        self.feed()

    def feed(self) -> None:
        call(calls.WATCHDOG, int(self.timeout * 1000) if self._mode else 0)


class _Kept:
    """Bytes that outlive a reset."""

    def __init__(self, first_key: int) -> None:
        self._keys = range(first_key, first_key + 256)

    def __getitem__(self, at: "int | slice") -> "int | bytes":
        if isinstance(at, int):
            return call(calls.RETAINED, self._keys[at])
        return bytes([call(calls.RETAINED, key) for key in self._keys[at]])

    def __setitem__(self, at: "int | slice", data: "Any") -> None:
        if isinstance(at, int):
            call(calls.RETAIN, self._keys[at], data)
        else:
            for index, key in enumerate(self._keys[at]):
                call(calls.RETAIN, key, data[index])


watchdog = _Watchdog()


def end_code(failure: "BaseException | None") -> None:
    """When code.py ends, the pins let go. Only an error leaves the watchdog running."""
    for pin in _claimed:
        sim_machine.Pin(pin, sim_machine.Pin.IN)
    if failure is None or isinstance(failure, KeyboardInterrupt):
        watchdog.mode = None


def install() -> None:
    Mount.readonly = True
    sim_machine.NO_ACKNOWLEDGE = OSError(errno.ENODEV)
    pins = _names(**{"GPIO" + str(pin): pin for pin in range(_GPIOS)})
    modules: dict[str, dict[str, object]] = {
        "board": {},
        "busio": {"I2C": I2C, "SPI": SPI, "UART": _uart},
        "digitalio": {
            "DigitalInOut": DigitalInOut,
            "DriveMode": _names(PUSH_PULL=sim_machine.Pin.OUT, OPEN_DRAIN=sim_machine.OPEN_DRAIN),
            "Pull": _names(UP=1, DOWN=2),
        },
        "analogio": {"AnalogIn": lambda pin: _names(value=call(calls.READ_ADC, pin))},
        "alarm": {"sleep_memory": _Kept(0)},
        "watchdog": {"WatchDogMode": _names(RESET="reset")},
        "usb_cdc": {"console": _Serial(calls.CONSOLE)},
        "microcontroller": {
            "pin": pins,
            "nvm": _Kept(256),
            "watchdog": watchdog,
            "reset": sim_machine.reset,
        },
        "storage": {
            "getmount": lambda _: Mount,
            "remount": lambda _, readonly: setattr(Mount, "readonly", readonly),
        },
        "supervisor": {
            "runtime": _names(autoreload=True),
            "ticks_ms": lambda: (call(calls.TICKS_MS) - _FIRST_WRAP_MS) & _TICKS_MASK,
        },
        "time": {
            "sleep": sys.modules["time"].sleep,
            "monotonic_ns": lambda: call(calls.TICKS_US) * 1000,
        },
    }
    for name, members in modules.items():
        replace_module(name, None, **members)
