"""The up vector, and acceleration and speed along it.

Acceleration is smoothed twice in a frame that the gyro holds still. The wearer's own
accelerations sum to almost nothing there, and what remains is gravity.
"""

from softfall_firmware.compat import const, inline, ptr32
from softfall_firmware.core.airbag import slots as at
from softfall_firmware.core.maths import clamp, larger, length3, shift_rounded, smaller

_COUNTS_PER_G = const(2048)
_GRAVITY_LIMIT = const(4095 << 12)  # 2 g, so that counts Q2 stay under 2**14
RADIANS_PER_COUNT = const(1428)  # turned in one sample, Q27
_SMOOTHING_SAMPLES = const(64)
_ONE_G_SAMPLES = const(512)
_ONE_G_PRIOR_SAMPLES = const(32)
_ONE_G_LIMIT = const(256 << 12)  # 12.5%
_SPEED_LEAK = const(7)  # 1/128 a sample


@inline
def _follow(state: ptr32, slot: int, swing: int, target: int, gain: int) -> None:
    """Turn one part by ``swing`` (Q2 times counts) and pull it to ``target`` (counts)."""
    value = state[slot] + (((swing >> 10) * RADIANS_PER_COUNT) >> 7)
    value += (target - shift_rounded(value, 12)) * gain
    state[slot] = clamp(value, _GRAVITY_LIMIT)


@inline
def _turn_and_pull(state: ptr32, vector: int, to_x: int, to_y: int, to_z: int, gain: int) -> None:
    x = state[vector] >> 10
    y = state[vector + 1] >> 10
    z = state[vector + 2] >> 10
    _follow(state, vector, y * state[at.RATE_Z] - z * state[at.RATE_Y], to_x, gain)
    _follow(state, vector + 1, z * state[at.RATE_X] - x * state[at.RATE_Z], to_y, gain)
    _follow(state, vector + 2, x * state[at.RATE_Y] - y * state[at.RATE_X], to_z, gain)


@inline
def up_vector(state: ptr32) -> None:
    gain = 4096 // smaller(state[at.AGE] + 1, _SMOOTHING_SAMPLES)  # a plain mean at first
    x = state[at.ACC_X]
    y = state[at.ACC_Y]
    z = state[at.ACC_Z]
    for vector in range(at.PULL_X, at.GRAVITY_X + 1, at.GRAVITY_X - at.PULL_X):
        _turn_and_pull(state, vector, x, y, z, gain)
        if state[at.AGE] < at.SETTLED:
            gain = 4096
        x = shift_rounded(state[vector], 12)
        y = shift_rounded(state[vector + 1], 12)
        z = shift_rounded(state[vector + 2], 12)

    x = state[at.GRAVITY_X] >> 10
    y = state[at.GRAVITY_Y] >> 10
    z = state[at.GRAVITY_Z] >> 10
    size = larger(length3(x, y, z), 1)
    state[at.UP_X] = (x << 14) // size
    state[at.UP_Y] = (y << 14) // size
    state[at.UP_Z] = (z << 14) // size


@inline
def along_up(state: ptr32, vector: int) -> int:
    """The upward part of a vector whose parts are within ±2**14: under 2**16."""
    total = state[vector] * state[at.UP_X] + state[vector + 1] * state[at.UP_Y]
    return shift_rounded(total + state[vector + 2] * state[at.UP_Z], 14)


@inline
def vertical_speed(state: ptr32) -> None:
    """A leaky integral, after taking out this sensor's own reading of 1 g. Under 2**23."""
    down = _COUNTS_PER_G + shift_rounded(state[at.ONE_G], 12) - along_up(state, at.ACC_X)
    state[at.DOWN_ACC] = down
    gain = 4096 // smaller(state[at.AGE] + _ONE_G_PRIOR_SAMPLES, _ONE_G_SAMPLES)
    state[at.ONE_G] = clamp(state[at.ONE_G] - down * gain, _ONE_G_LIMIT)
    state[at.DOWN_SPEED] += down - (state[at.DOWN_SPEED] >> _SPEED_LEAK)
