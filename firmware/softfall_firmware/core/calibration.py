"""From the sensor's counts to the body frame: mounting, scale, misalignment and offset at once.

The host folds all four into one table, with a row for each of the six motion words of a sample:

    output = (gain_x * x + gain_y * y + gain_z * z + bias) / UNIT_GAIN, rounded

In a sound table no row's gains times 32768 and its bias can add up to 2**30, so every intermediate
fits 31 signed bits whatever the sensor sends.
"""

from softfall_firmware.compat import const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

TABLE_VERSION = const(1)  # word 0 of a table
TABLE_WORDS = const(25)  # the version, then six rows

GAIN_BITS = const(13)  # steps of 0.012%, with room for a half-sensitivity part at any angle
UNIT_GAIN = const(1 << GAIN_BITS)

_FIRST_ROW = const(1)
_ROW_WORDS = const(4)
_GAIN_X = const(0)
_GAIN_Y = const(1)
_GAIN_Z = const(2)
_BIAS = const(3)  # counts times UNIT_GAIN

_ACC = const(0)  # where each sensor's three words start in a sample
_GYR = const(3)
_HALF = const(UNIT_GAIN >> 1)
_LOWEST = const(-32768)
_HIGHEST = const(32767)
_LARGEST_TOTAL = const(0x3FFFFFFF - _HALF)


def is_sound(table: "Sequence[int]") -> bool:
    """Whether ``apply`` may be given this table: no row can overflow, and none is blind."""
    if len(table) != TABLE_WORDS or table[0] != TABLE_VERSION:
        return False
    for row in range(_FIRST_ROW, TABLE_WORDS, _ROW_WORDS):
        gains = abs(table[row + _GAIN_X]) + abs(table[row + _GAIN_Y]) + abs(table[row + _GAIN_Z])
        if gains < _HALF or gains * -_LOWEST + abs(table[row + _BIAS]) > _LARGEST_TOTAL:
            return False
    return True


@inline
def _mix(table: ptr32, word: int, x: int, y: int, z: int) -> int:
    row = _FIRST_ROW + word * _ROW_WORDS
    total = table[row + _GAIN_X] * x + table[row + _GAIN_Y] * y + table[row + _GAIN_Z] * z
    counts = (total + table[row + _BIAS] + _HALF) >> GAIN_BITS
    if counts > _HIGHEST:
        counts = _HIGHEST
    if counts < _LOWEST:
        counts = _LOWEST
    return counts


@micropython.viper
def apply(sample: ptr32, table: ptr32) -> None:
    """Correct a sample of int16 counts in place. Its temperature stays as it is."""
    for first in range(_ACC, 2 * _GYR, _GYR):
        x = sample[first]
        y = sample[first + 1]
        z = sample[first + 2]
        for axis in range(3):
            sample[first + axis] = _mix(table, first + axis, x, y, z)
