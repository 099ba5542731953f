"""The driver for the MPU-6050 and its relatives.

Samples come through the sensor's FIFO. So the sensor's clock sets the pace, none is read twice,
and a pulse or a flash write loses none.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from softfall_firmware.compat import const
from softfall_firmware.faults import BUS, SENSOR
from softfall_firmware.heap import made_at_start
from softfall_firmware.sensor.self_test import GRAVITY_ONLY, LIKE_6050, LIKE_6500, SETTLE_MS

if TYPE_CHECKING:
    from softfall_firmware.ports import Port

LATEST_FRAME = const(0x3B)
FIFO_COUNT = const(0x72)
FIFO_DATA = const(0x74)
FRAME_BYTES = const(14)

_ACCEL_OFFSETS_6050 = const(0x06)
_GYRO_OFFSETS = const(0x13)
_SMPLRT_DIV = const(0x19)
_ACCEL_CONFIG2 = const(0x1D)
_FIFO_EN = const(0x23)
_USER_CTRL = const(0x6A)
_PWR_MGMT_1 = const(0x6B)
_WHO_AM_I = const(0x75)
_ACCEL_OFFSETS_6500 = const(0x77)

_DEVICE_RESET = const(0x80)
_FIFO_ON = const(0x40)
_FIFO_RESET = const(0x04)
_FIFO_EVERYTHING = const(0xF8)
_LOW_PASS_42_HZ = const(3)  # delays by about 5 ms
_START_UP_MS = const(100)
_PATROL = const(6)  # twice the number of settings other than the ranges

_AWAKE = b"\x01\x00"  # on the gyro's clock, with no axis on standby
_SETTINGS = b"\x09\x03\x18\x18"  # 100 Hz, the low-pass filter, ±2000 °/s, ±16 g
_ADDRESSES = (0x68, 0x69)

# WHO_AM_I: name, FIFO bytes, self-test, and temperature as 0.01 °C per count in Q16 and at zero.
_PARTS = {
    0x68: ("MPU-6050", 1024, LIKE_6050, 19275, 3653),
    0x70: ("MPU-6500", 512, LIKE_6500, 19629, 2100),
    0x71: ("MPU-9250", 512, LIKE_6500, 19629, 2100),
    0x73: ("MPU-9255", 512, LIKE_6500, 19629, 2100),
    0x98: ("ICM-20689", 512, LIKE_6500, 20054, 2500),
    0x72: ("clone 0x72", 512, GRAVITY_ONLY, 0, 0),
}


class _Setting:
    """Registers that shape the samples, with what they must hold."""

    def __init__(self, register: int, wanted: bytes | bytearray) -> None:
        self.register = register
        self.wanted = wanted
        self.found = bytearray(len(wanted))


@made_at_start
class Sensor:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._identity = self._family = self._next = 0
        self._settings: list[_Setting] = []
        self.name = ""
        self.address = _ADDRESSES[0]
        self.known = True
        self.fifo_bytes = self.temperature_gain = self.temperature_zero = 0
        self.hung = False  # set to have the next start reset it
        self.test_due = False  # set to have the next start try the self-test
        self.tested = False  # whether a self-test came to a verdict
        self.failure = ""  # the axis that failed it
        self.at_rest: list[int] = []  # the acceleration, if the last try found the sensor still

    def read_into(self, register: int, data: bytearray) -> None:
        self._port.read_registers(self.address, register, data)

    def read(self, register: int, count: int = 1) -> bytearray:
        data = bytearray(count)
        self.read_into(register, data)
        return data

    def write(self, register: int, value: int) -> None:
        self._port.write_registers(self.address, register, bytes((value,)))

    def start(self) -> int:
        """Bring the sensor from any state to an empty, running FIFO. Returns a fault, or 0.

        It does no more than it must, since the wearer is unprotected meanwhile.
        """
        try:
            self.name = ""
            self._port.recover_bus()
            if not self._identify():
                return BUS
            if (self.hung or not self._settings) and not self._reset():
                return SENSOR
            self.write(_USER_CTRL, _FIFO_RESET)
            self._mend()
            if self.test_due and self.settings_hold():
                self._test()
            if self._family == GRAVITY_ONLY:
                # A clone may or may not have this register, so it is written but not read back.
                self.write(_ACCEL_CONFIG2, _LOW_PASS_42_HZ)
            self.write(_FIFO_EN, _FIFO_EVERYTHING)
            self.write(_USER_CTRL, _FIFO_ON)
            return 0 if self.settings_hold() else SENSOR
        except OSError:
            return BUS

    def settings_hold(self) -> bool:
        """A reset leaves ±2 g and a stray write anything, and only reading back shows it."""
        left = len(self._settings)
        while left and self._holds(self._settings[left - 1]):
            left -= 1
        return not left

    def patrol(self) -> bool:
        """The same at less cost: the ranges and rate always, and every other time one more."""
        self._next = (self._next + 1) % _PATROL
        if not self._next & 1 and not self._holds(self._settings[1 + self._next // 2]):
            return False
        return self._holds(self._settings[0])

    def _holds(self, setting: _Setting) -> bool:
        self._port.read_registers(self.address, setting.register, setting.found)
        return setting.found == setting.wanted

    def _identify(self) -> bool:
        """False if nothing answers that could be an MPU."""
        identity = 0
        for address in _ADDRESSES:
            found = bytearray(1)
            try:
                self._port.read_registers(address, _WHO_AM_I, found)
            except OSError:
                continue
            if identity not in _PARTS and (found[0] in _PARTS or 0 < found[0] < 0xFF):
                identity, self.address = found[0], address
        if not identity:
            return False
        # One damaged byte must not make it another part.
        if identity != self._identity and identity != self.read(_WHO_AM_I)[0]:
            return False
        self.known = identity in _PARTS
        part = _PARTS.get(identity) or ("unknown 0x%02X" % identity, 512, GRAVITY_ONLY, 0, 0)
        self.name, self.fifo_bytes, self._family = part[:3]
        self.temperature_gain, self.temperature_zero = part[3:]
        if identity != self._identity:
            self._identity, self._settings, self.failure = identity, [], ""
            self.test_due, self.tested = True, False
        return True

    def _reset(self) -> bool:
        """Learns the offsets that the factory left. False if they were others before the reset."""
        before = self._offsets()
        if not self._port.bring_up(self.address):
            self.write(_PWR_MGMT_1, _DEVICE_RESET)
            self._port.sleep_ms(_START_UP_MS)
        offsets = self._offsets()
        if [each.wanted for each in offsets] != [each.wanted for each in before]:
            return False
        low_pass = bytes((_LOW_PASS_42_HZ,)) if self._family == LIKE_6500 else b""
        ranges = _Setting(_SMPLRT_DIV, _SETTINGS + low_pass)
        self._settings = [ranges] + offsets + [_Setting(_PWR_MGMT_1, _AWAKE)]
        self.hung = False
        return True

    def _offsets(self) -> list[_Setting]:
        accel = (_ACCEL_OFFSETS_6050, 6) if self._family == LIKE_6050 else (_ACCEL_OFFSETS_6500, 8)
        return [_Setting(at, self.read(at, count)) for at, count in (accel, (_GYRO_OFFSETS, 6))]

    def _mend(self) -> None:
        """Write each register that is not as it must be, the power first."""
        for setting in reversed(self._settings):
            if not self._holds(setting):
                for at, wanted in enumerate(setting.wanted):
                    if setting.found[at] != wanted:
                        self.write(setting.register + at, wanted)
                if setting.register == _PWR_MGMT_1:
                    # The self-test waits too, before it reads.
                    self._port.sleep_ms(_START_UP_MS - self.test_due * SETTLE_MS)

    def _test(self) -> None:
        """A failure counts only if it comes twice. In motion there may be no verdict at all."""
        from softfall_firmware.sensor.self_test import run

        failure = run(self, self._family, self._port.sleep_ms)
        if failure and not run(self, self._family, self._port.sleep_ms):
            failure = None
        if failure is not None:
            self.tested, self.failure = True, failure
        self.test_due = False
        self._mend()
        if self.at_rest:  # else no axis was deflected
            self._port.sleep_ms(SETTLE_MS)
