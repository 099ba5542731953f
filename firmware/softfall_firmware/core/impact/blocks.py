"""Five seconds of motion kept as blocks of 80 ms, and the features of a run of blocks.

Every feature is a length or the distance between two directions, so none depends on the mounting.
"""

from softfall_firmware.compat import const, inline, ptr32
from softfall_firmware.core.airbag.slots import SIGNAL_LIMIT
from softfall_firmware.core.impact import settings as settings
from softfall_firmware.core.impact import slots as at
from softfall_firmware.core.maths import absolute, clamp, larger, length3, root_below, smaller

BLOCK_SAMPLES = const(8)
_BLOCKS = const(64)

# A block's words in the history, in counts.
_ACC = const(0)  # three words: the mean
_TOP = const(3)  # the largest, smallest and mean size
_BOTTOM = const(4)
_MEAN = const(5)
_JOLT = const(6)  # half the distance of the mean acceleration from the block before
_RATE = const(7)  # the length of the mean rate
_TILT_RATE = const(8)  # and of its part across the mean acceleration
_SHOCK = const(9)  # the largest step in size
_BLOCK_WORDS = const(10)

# A segment's features.
TOP = const(0)
BOTTOM = const(1)
MEAN = const(2)
STEADY = const(3)  # the length of the mean acceleration, which turning shortens
MEAN_JOLT = const(4)
TOP_JOLT = const(5)
MEAN_RATE = const(6)
TOP_RATE = const(7)
TILT_RATE = const(8)
SHOCK = const(9)
TURN = const(10)  # the chord from its mean direction to the last segment's, Q12
NEXT_TURN = const(11)  # and to the next segment's

REST = const(settings.SEGMENTS - 1)
_FEWEST_AT_START = const(4)  # blocks that stand in for the time before the first sample


@inline
def _smoothed(sample: ptr32, state: ptr32, axis: int) -> int:
    """Averaging two samples makes a peak depend less on the sensor's bandwidth."""
    value = clamp(sample[axis], SIGNAL_LIMIT)
    mean = (value + state[at.LAST_ACC + axis]) >> 1
    state[at.LAST_ACC + axis] = value
    state[at.ACC_SUM + axis] += mean
    state[at.RATE_SUM + axis] += sample[3 + axis]
    return mean


@inline
def add_sample(sample: ptr32, state: ptr32) -> None:
    if state[at.PHASE] == 0:
        for word in range(at.ACC_SUM, at.SIZE_BOTTOM):
            state[word] = 0
        state[at.SIZE_BOTTOM] = 2 * SIGNAL_LIMIT
        if state[at.SEEN] == 0:
            for axis in range(3):
                state[at.LAST_ACC + axis] = clamp(sample[axis], SIGNAL_LIMIT)
    x = _smoothed(sample, state, 0)
    y = _smoothed(sample, state, 1)
    z = _smoothed(sample, state, 2)
    size = length3(x, y, z)
    if state[at.SEEN] + state[at.PHASE] > 0:
        state[at.SIZE_STEP] = larger(state[at.SIZE_STEP], absolute(size - state[at.SIZE]))
    state[at.SIZE] = size
    state[at.SIZE_SUM] += size
    if size > state[at.SIZE_TOP]:
        state[at.SIZE_TOP] = size
    if size < state[at.SIZE_BOTTOM]:
        state[at.SIZE_BOTTOM] = size
    state[at.PHASE] += 1


@inline
def _block(state: ptr32, age: int) -> int:
    return at.HISTORY + ((state[at.NEWEST] - age) & (_BLOCKS - 1)) * _BLOCK_WORDS


@inline
def _rates(state: ptr32, block: int) -> None:
    x = clamp(state[at.RATE_SUM] >> 3, SIGNAL_LIMIT)
    y = clamp(state[at.RATE_SUM + 1] >> 3, SIGNAL_LIMIT)
    z = clamp(state[at.RATE_SUM + 2] >> 3, SIGNAL_LIMIT)
    rate = length3(x, y, z)
    acc = block + _ACC
    size = length3(state[acc], state[acc + 1], state[acc + 2])
    spin = (x * state[acc] + y * state[acc + 1] + z * state[acc + 2]) // larger(size, 1)
    spin = clamp(spin, rate)
    state[block + _RATE] = rate
    state[block + _TILT_RATE] = root_below(rate * rate - spin * spin, rate)


@inline
def end_block(state: ptr32) -> None:
    state[at.PHASE] = 0
    state[at.NEWEST] = (state[at.NEWEST] + 1) & (_BLOCKS - 1)
    block = _block(state, 0)
    before = _block(state, smaller(state[at.SEEN], 1))
    state[at.SEEN] = smaller(state[at.SEEN] + 1, _BLOCKS)
    for axis in range(3):
        state[block + _ACC + axis] = state[at.ACC_SUM + axis] >> 3
    state[block + _TOP] = state[at.SIZE_TOP]
    state[block + _BOTTOM] = state[at.SIZE_BOTTOM]
    state[block + _MEAN] = state[at.SIZE_SUM] >> 3
    state[block + _JOLT] = length3(
        (state[block + _ACC] - state[before + _ACC]) >> 1,
        (state[block + _ACC + 1] - state[before + _ACC + 1]) >> 1,
        (state[block + _ACC + 2] - state[before + _ACC + 2]) >> 1,
    )
    state[block + _SHOCK] = state[at.SIZE_STEP]
    _rates(state, block)


@inline
def _chord(state: ptr32, other: int, x: int, y: int, z: int) -> int:
    return length3(x - state[other], y - state[other + 1], z - state[other + 2])


@inline
def _keep(state: ptr32, slot: int, x: int, y: int, z: int) -> None:
    state[slot] = x
    state[slot + 1] = y
    state[slot + 2] = z


@inline
def _direction(state: ptr32, features: int, x: int, y: int, z: int) -> None:
    """Segments come last to first, so that each can be compared with those after it."""
    steady = length3(x, y, z)
    state[features + STEADY] = steady
    steady = larger(steady, 1)
    x = (x << 12) // steady
    y = (y << 12) // steady
    z = (z << 12) // steady
    if features == at.FEATURES + REST * settings.QUANTITIES:
        _keep(state, at.REST_UP, x, y, z)
    else:
        for turn in range(TURN, NEXT_TURN + 1):  # LATER_UP follows REST_UP
            state[features + turn] = _chord(state, at.REST_UP + 3 * (turn - TURN), x, y, z)
    _keep(state, at.LATER_UP, x, y, z)


@inline
def summarise(state: ptr32, features: int, newest: int, oldest: int) -> None:
    """Write at ``features`` those of the blocks from age ``newest`` to age ``oldest``."""
    age = smaller(newest, state[at.SEEN] - _FEWEST_AT_START)
    oldest = smaller(oldest, state[at.SEEN] - 1)
    count = oldest - age + 1
    x = y = z = top = mean = jolt = top_jolt = rate = top_rate = tilt_rate = shock = 0
    bottom = 2 * SIGNAL_LIMIT
    while age <= oldest:
        block = _block(state, age)
        x += state[block + _ACC]
        y += state[block + _ACC + 1]
        z += state[block + _ACC + 2]
        mean += state[block + _MEAN]
        jolt += state[block + _JOLT]
        rate += state[block + _RATE]
        tilt_rate += state[block + _TILT_RATE]
        shock = larger(shock, state[block + _SHOCK])
        top = larger(top, state[block + _TOP])
        bottom = smaller(bottom, state[block + _BOTTOM])
        top_jolt = larger(top_jolt, state[block + _JOLT])
        top_rate = larger(top_rate, state[block + _RATE])
        age += 1
    state[features + TOP] = top
    state[features + BOTTOM] = bottom
    state[features + MEAN] = mean // count
    state[features + MEAN_JOLT] = jolt // count
    state[features + TOP_JOLT] = top_jolt
    state[features + MEAN_RATE] = rate // count
    state[features + TOP_RATE] = top_rate
    state[features + TILT_RATE] = tilt_rate // count
    state[features + SHOCK] = shock
    _direction(state, features, x // count, y // count, z // count)
