"""Random variations of a trial, so that the network cannot lean on one lab's belt and habits."""

import numpy as np

from softfall import units
from softfall.fitting.airbag.perturb import Motion

_BLOCK = units.RATE_HZ // 2
_LEAD_IN = (250, 800)  # samples before the moment that matters
_AFTER_MOMENT = 150
_AFTER_IMPACT = 60
_LONG = 30 * units.RATE_HZ  # an activity counts as a trial for each so many samples
_MOST_SHARES = 200  # so that a recording of days gives its liveliest moments, in bounded memory


def stretches(
    motion: Motion,
    copies: int,
    random: np.random.Generator,
    lead_in: tuple[int, int] = _LEAD_IN,
    after: int = 0,
) -> list[slice]:
    """Some seconds up to the impact, or up to lively moments: more of a long or lively activity."""
    if motion.impact is not None:
        moments, after = np.full(copies, int(motion.impact)), after or _AFTER_IMPACT
    elif len(motion) < 3 * _BLOCK:
        return [slice(0, len(motion))]
    else:
        blocks = motion.acc[: len(motion) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, 3)
        means, shaking = blocks.mean(axis=1), blocks.var(axis=1).sum(axis=1)
        lively = np.square(means[2:] - means[:-2]).sum(axis=1) + 0.1 * shaking[1:-1].clip(max=1)
        lively += 1e-4
        share = np.clip(lively.max() / 0.05, 0.1, 1) * max(len(motion) / _LONG, 1)
        count = int(np.ceil(copies * min(share, _MOST_SHARES)))
        chosen = random.choice(len(lively), count, p=lively / lively.sum())
        moments, after = (chosen + 2) * _BLOCK, after or _AFTER_MOMENT
    starts = np.maximum(moments - random.integers(*lead_in, len(moments)), 0)
    return [slice(start, moment + after) for start, moment in zip(starts, moments, strict=True)]


def vary(motion: Motion, random: np.random.Generator, mildly: bool = False) -> Motion:
    """The motion with a random body, belt and sensor.

    Varied ``mildly``, it stays what most wearers will give: a good sensor on a belt worn as meant.
    """
    if len(motion) < units.RATE_HZ // 2:
        return motion
    if mildly:
        if random.random() < 0.35:  # most data is from the belly, and many belts sense at the back
            motion = motion.moved([random.uniform(-0.25, -0.15), 0, 0])
        return motion.taller(random.uniform(0.9, 1.1)).turned(random.normal(0, [4, 6, 4]))
    return _read(_worn(motion, random), random)


def _worn(motion: Motion, random: np.random.Generator) -> Motion:
    if random.random() < 0.5:
        motion = motion.hinged(random.uniform(-0.2, 0.6 if motion.impact is None else 0.25))
    if random.random() < 0.5:
        motion = motion.moved([random.uniform(-0.28, -0.05), *random.normal(0, [0.06, 0.04])])
    if random.random() < 0.1:
        motion = motion.after_resting(random.uniform(20, 100), 1, random.uniform(1.5, 3))
    slipped_deg = 45 if random.random() < 0.05 else 12  # round the waist
    turn = random.normal(0, [10, 15, slipped_deg])
    if motion.impact is None and random.random() < 0.02:  # upside down, or in a bag
        turn = random.normal(0, 110, 3)
    return motion.taller(random.uniform(0.8, 1.2)).turned(turn)


def _read(motion: Motion, random: np.random.Generator) -> Motion:
    # A gyro set to the wrong range turns a stroll into a tumble. Some of SisFall is like that.
    wrong_range = motion.impact is None and random.random() < 0.025
    motion = motion.misread(
        random.uniform(0.97, 1.03, 3),
        random.uniform(4, 9) if wrong_range else random.uniform(0.96, 1.04, 3),
        random.normal(0, 0.025, 3),
        random.uniform(-20, 20, 3) * (random.random() < 0.2),
    )
    if random.random() < 0.3:
        motion = motion.clipped(random.uniform(2, 4))
    return motion.held(random.choice([2, 2, 4, 5])) if random.random() < 0.2 else motion
