"""Teaching a network one wearer's movements, while anchors hold its scores of falls in place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from softfall.fitting.airbag.weights import to_layers, to_model
from softfall.fitting.descent import Descent, Floats, Scale
from softfall.profiles.learned import LearnedProfile
from softfall.profiles.model import Model

Rows = NDArray[np.int16]
"""A network's Q10 inputs at some samples."""

LIKE_A_FALL = "it scores like a fall, and the wearer did nothing else like it"
TOO_DEAR = "it is too like the falls to be removed cheaply"

_STEPS = 250
_RATE = 0.003
_BATCH = 128
_MARGIN = 4.0  # how far below the threshold the wearer's rows are pushed
_MOST_PUSH = 2.0  # on one row, so that no outlier takes the fit over
_NOISE = 0.25  # in spreads of each input
_SWAY = 0.36  # of the difference between two falls: tomorrow's try differs as bodies do
_STRENGTHS = (1.0, 0.7, 0.45, 0.25)  # of the margin and the sway
_FALL_LIKE_PCT = 40  # of the protected anchors score lower
_DROPPED_SHARE = 0.25  # of the close calls, each time that a fit costs too much


@dataclass(frozen=True, eq=False)
class Refit:
    model: Model
    set_aside: dict[int, str]
    """Why each close call, by its index, was not learnt."""
    protected_pct_before: float
    protected_pct_after: float
    """Of the anchors."""


def refit(
    profile: LearnedProfile, calls: Sequence[Rows], occasions: Sequence[int], max_cost: float
) -> Refit:
    """Fit from the original weights. Calls that came together share a number in ``occasions``.

    Until the anchors lose at most ``max_cost`` points, the fit gets gentler, and then the
    highest-scoring calls are set aside.
    """
    assert profile.anchors
    original, threshold = profile.original or profile.model, profile.threshold
    anchors = profile.anchors.rows()

    def protected_pct(model: Model) -> float:
        return 100 * float(np.mean(model.scores(anchors) > threshold))

    with threadpool_limits(1):  # The matrices are too small to share out.
        before, tops = protected_pct(original), top_scores(original, calls)
        odd = _lone_falls(original, threshold, anchors, calls, np.array(occasions))
        aside = dict.fromkeys(odd, LIKE_A_FALL)
        learnt = [index for index in np.argsort(-tops).tolist() if index not in aside]
        strengths = list(_STRENGTHS)
        while learnt:
            rows = np.concatenate([calls[index] for index in learnt])
            model = _fit(profile, original, rows, strengths[0])
            if before - protected_pct(model) <= max_cost:
                return Refit(model, aside, before, protected_pct(model))
            if len(strengths) > 1:
                del strengths[0]
                continue
            loud = int(np.sum(tops[learnt] > threshold)) or len(learnt)
            dropped = max(round(_DROPPED_SHARE * loud), len(aside) - len(odd), 1)
            aside |= dict.fromkeys(learnt[:dropped], TOO_DEAR)
            del learnt[:dropped]
    return Refit(original, aside, before, before)


def top_scores(model: Model, calls: Sequence[Rows]) -> NDArray[np.float64]:
    if not calls:
        return np.empty(0)
    starts = np.cumsum([0, *map(len, calls[:-1])])
    return np.maximum.reduceat(model.scores(np.concatenate(calls)), starts)


def _lone_falls(
    model: Model,
    threshold: float,
    anchors: Rows,
    calls: Sequence[Rows],
    occasions: NDArray[np.intp],
) -> list[int]:
    """The calls that score as falls do, and are nearer to one than to another close call.

    A habit recurs, so it is learnt even if it scores high.
    """
    scores, scale = model.scores(anchors), Scale.of(anchors)
    like_a_fall = np.percentile([threshold, *scores[scores > threshold]], _FALL_LIKE_PCT)
    suspects = np.flatnonzero(top_scores(model, calls) > like_a_fall)
    if not len(suspects):
        return []
    falls, own = scale.standard(anchors), scale.standard(np.concatenate(calls))
    occasion_of = np.repeat(occasions, [len(rows) for rows in calls])

    def distance(row: Floats, others: Floats) -> float:
        return float(np.square(others - row).sum(axis=1).min(initial=np.inf))

    return [
        index
        for index in suspects.tolist()
        for row in [scale.standard(calls[index])[model.scores(calls[index]).argmax()]]
        if distance(row, falls) < distance(row, own[occasion_of != occasions[index]])
    ]


def _fit(profile: LearnedProfile, model: Model, rows: Rows, strength: float) -> Model:
    """Huber loss on the anchors' scores, and on how far the wearer's rows are from being quiet."""
    assert profile.anchors
    anchors, random = profile.anchors.rows(), np.random.default_rng(0)
    scale = Scale.of(anchors)
    falls, own = scale.standard(anchors), scale.standard(rows)
    if profile.calm_anchors:
        anchors = np.concatenate([anchors, profile.calm_anchors.rows()])
    held, wanted = scale.standard(anchors), model.scores(anchors)
    descent = Descent.resuming(to_layers(model, scale), _STEPS, _RATE)

    def drawn(source: Floats) -> Floats:
        return source[random.integers(len(source), size=_BATCH)]

    for batch in random.integers(len(held), size=(_STEPS, _BATCH)):
        varied = drawn(own) + strength * _SWAY * (drawn(falls) - drawn(falls))
        varied += _NOISE * random.standard_normal(varied.shape, np.float32)

        def slopes(scores: Floats, target: NDArray[np.float64] = wanted[batch]) -> Floats:
            drift = (scores[:_BATCH] - target).clip(-1, 1)
            excess = (scores[_BATCH:] - profile.threshold + strength * _MARGIN).clip(0, _MOST_PUSH)
            return (np.concatenate([drift, excess]) / _BATCH).astype(np.float32)

        descent.learn(np.concatenate([held[batch], varied]), slopes)
    return to_model(descent.average, scale, model.inputs, model.typical)
