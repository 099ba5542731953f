"""Whether the sensor can protect its wearer: the part itself, its scale, and how it is worn."""

from __future__ import annotations

from array import array
from typing import TYPE_CHECKING

from softfall_firmware.compat import const, inline, micropython, ptr32
from softfall_firmware.core.calibration import apply
from softfall_firmware.core.maths import absolute, clamp, larger, length3, smaller
from softfall_firmware.faults import MODULE, SCALE, SELF_TEST, SENSOR, WEARING
from softfall_firmware.records import zeros
from softfall_firmware.sensor.screen import RESTED

if TYPE_CHECKING:
    from collections.abc import Callable

    from softfall_firmware.sensor.intake import Intake

# The words of the state. It sees one sample a turn, so times are in turns of 80 ms.
_FAULTS = const(0)  # SCALE and WEARING
_TURNS = const(1)  # how many the means are over
_GRAVITY = const(2)  # the mean length of the acceleration, counts
_UPWARD = const(3)  # the mean of its part along the trunk
_BOUNCE = const(4)  # the mean change of its length from turn to turn
_LAST = const(5)
_ASKEW = const(6)  # turns of stepping with the trunk not upright
_WORDS = const(7)

_ONE_G = const(2048)
_LONGEST = const(4 * _ONE_G)
_GRAVITY_TURNS = const(32)  # so long that no fall or jump brings the mean down to _LIGHTEST
_FIRST_VERDICT = const(5)  # just before a detector that started with it may fire
_LIGHTEST = const(_ONE_G * 65 // 100)
# These allow for offsets, and for a wearer who sways.
_LEAST_AT_REST = const(_ONE_G * 3 // 4)
_MOST_AT_REST = const(_ONE_G * 5 // 4)

_STEPPING = const(_ONE_G // 25)
_UPRIGHT = const(_ONE_G // 4)
_HEAD_DOWN = const(0 - _ONE_G // 2)
_ASKEW_TURNS = const(125)

_REST_SAMPLES = const(150)
_LONGEST_REST = const(6000)


@inline
def _weigh(state: ptr32, length: int) -> None:
    turns = smaller(state[_TURNS] + 1, _GRAVITY_TURNS)
    state[_TURNS] = turns
    gravity = state[_GRAVITY] + (length - state[_GRAVITY] + (turns >> 1)) // turns
    state[_GRAVITY] = gravity
    if gravity < _LIGHTEST and turns >= _FIRST_VERDICT:
        state[_FAULTS] |= SCALE
    elif gravity > _LEAST_AT_REST and gravity < _MOST_AT_REST:
        state[_FAULTS] &= WEARING


@inline
def _follow_trunk(state: ptr32, length: int, upward: int) -> None:
    """Nobody keeps stepping with a trunk that is level or head down, so then the belt is askew."""
    change = smaller(absolute(length - state[_LAST]), 3 * _STEPPING)  # a knock is not a walk
    state[_LAST] = length
    state[_BOUNCE] += (change - state[_BOUNCE]) >> 3
    state[_UPWARD] += (upward - state[_UPWARD]) >> 3
    askew = state[_ASKEW]
    if state[_UPWARD] < _UPRIGHT and state[_BOUNCE] > _STEPPING:
        askew = smaller(askew + 1, _ASKEW_TURNS)
    elif state[_UPWARD] > _HEAD_DOWN:  # a wearer who stops, head down, is still wrong
        askew = larger(askew - 2, 0)
    state[_ASKEW] = askew
    if askew == _ASKEW_TURNS:
        state[_FAULTS] |= WEARING
    elif askew == 0:
        state[_FAULTS] &= SCALE


@micropython.viper
def follow(sample: ptr32, state: ptr32) -> int:
    """Take a sample in the body frame. Returns the faults that have just come or gone."""
    before = state[_FAULTS]
    upward = clamp(sample[2], _LONGEST)
    length = length3(clamp(sample[0], _LONGEST), clamp(sample[1], _LONGEST), upward)
    _weigh(state, length)
    _follow_trunk(state, length, upward)
    return state[_FAULTS] ^ before


class Fitness:
    """``show(fault, present, problem)`` is told what it finds."""

    def __init__(self, intake: Intake, show: Callable[[int, object, str], object]) -> None:
        self._intake = intake
        self._show = show
        self._state = zeros(_WORDS)
        self._at_rest: list[int] = []
        self._table: array[int] | None = None
        self._rest_needed = 0  # samples, before the self-test is tried again; 0 for never

    def judge(self, table: array[int], live: bool, accepted: bool) -> None:
        """After each start and calibration. A doubtful part only warns in shadow mode."""
        sensor, show = self._intake.sensor, self._show
        unknown = "" if sensor.known else "the sensor's identity is " + sensor.name
        failure = sensor.failure and "the %s's %s" % (sensor.name, sensor.failure)
        strict = live and not accepted
        show(SENSOR, strict and unknown, unknown)
        show(SELF_TEST, strict and failure, failure)
        show(MODULE, not live and (unknown or failure), unknown or failure)
        if sensor.tested:
            self._rest_needed = _REST_SAMPLES if strict and failure else 0
        elif not self._rest_needed:
            self._rest_needed = _REST_SAMPLES
        if sensor.at_rest is not self._at_rest or table is not self._table:
            self._at_rest, self._table = sensor.at_rest, table
            if sensor.at_rest:
                self._weigh_at_rest(table)

    def _weigh_at_rest(self, table: array[int]) -> None:
        sample, state = array("i", self._at_rest + [0] * 4), self._state
        apply(sample, table)
        state[_TURNS] = 0
        state[_FAULTS] |= SCALE
        follow(sample, state)
        state[_TURNS] = _GRAVITY_TURNS
        self._show_faults()

    def _show_faults(self) -> None:
        faults = self._state[_FAULTS]
        percent = self._state[_GRAVITY] * 100 // _ONE_G
        self._show(SCALE, faults & SCALE, "gravity reads %d%% of 1 g" % percent)
        self._show(WEARING, faults & WEARING, "")

    def look(self, on_bench: bool, recording: bool) -> None:
        """Once a turn, while samples come. The bench turns a belt every way, and wants no gaps.

        Nor does an event that it is ``recording``, though its wearer may lie still.
        """
        intake = self._intake
        if on_bench:
            self._state[_ASKEW] = 0
        elif self._rest_needed and not recording and intake.memory[RESTED] >= self._rest_needed:
            # Each try leaves the wearer unprotected for a moment, so tries get rarer.
            self._rest_needed = min(2 * self._rest_needed, _LONGEST_REST)
            intake.sensor.test_due = True
            intake.stop()
        if follow(intake.sample, self._state):
            self._show_faults()
