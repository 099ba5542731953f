"""Fitting the alarm's network: four small ones averaged, and a threshold from unseen subjects."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from threadpoolctl import threadpool_limits

from softfall.fitting.airbag.recipe import Recipe
from softfall.fitting.alarm._events import deal_subjects
from softfall.fitting.alarm._examples import Bag, gather
from softfall.fitting.bags import Bags, descend
from softfall.fitting.descent import Layers, Scale, forward
from softfall.fitting.sources import balanced, synthetic_trials
from softfall.profiles.impact_network import (
    INPUT_ONE,
    LARGEST_OUTPUT,
    LARGEST_WEIGHT,
    NetworkProfile,
    Unit,
)
from softfall.progress import Progress, silent
from softfall.recordings.recording import Trial
from softfall.sim import motion
from softfall_firmware.core.impact import settings

_MEMBERS = 4
_RECIPE = Recipe(
    hidden=(8,),
    rounds=4,
    steps=900,
    weight_decay=0.1,
    input_noise=0.08,
    sway=0.05,
    doubt=0.3,
    activity_weight=2,
    synthetic_weight=0.3,
    balance=0.5,
    daily_weight=5,
)
_SYNTHETIC_SEEDS = 40
_FEWEST_FALLS = 100
_FALSE_ALARM_COST = 4.0  # a point of specificity is worth so many points of sensitivity


class NetworkFitter:
    def __init__(
        self,
        start: NetworkProfile,
        trials: Sequence[Trial],
        sources: NDArray[np.str_],
        seed: int,
        progress: Progress,
    ) -> None:
        self._start = start
        self._trials = trials
        self._sources = sources
        self._seed = seed
        self._bags = gather(start, trials, seed, progress)
        self._synthetic: list[Bag] = []

    def fit(self, chosen: NDArray[np.bool_]) -> tuple[NetworkProfile, list[str]]:
        trials = [trial for trial, use in zip(self._trials, chosen, strict=True) if use]
        bags = [bag for bag in self._bags if chosen[bag.trial]]
        falls = [trial.subject for trial in trials if trial.fall]
        if min(len(falls), len(trials) - len(falls)) < _FEWEST_FALLS or len(set(falls)) < _MEMBERS:
            return self._move_threshold([bag for bag in bags if bag.as_recorded])

        group_of = deal_subjects([(t.subject, t.fall) for t in trials], _MEMBERS, self._seed)
        fell = np.array([trial.fall for trial in trials])
        worth = balanced(self._sources[chosen], fell, _RECIPE.balance, _RECIPE.daily_weight)
        synthetic = [(bag, _RECIPE.synthetic_weight) for bag in self._synthetic_bags()]
        members, unseen = [], []
        for member in range(_MEMBERS):
            held = np.array([group_of.get(t.subject) == member for t in self._trials])
            seen = [(bag, worth[self._sources[bag.trial]]) for bag in bags if not held[bag.trial]]
            with threadpool_limits(1):
                members.append(
                    _train(seen + synthetic, np.random.default_rng([self._seed, member]))
                )
            unseen += [
                (_highest(members[-1], bag), bag.fall)
                for bag in bags
                if held[bag.trial] and bag.as_recorded
            ]
        threshold = _best_threshold(unseen, near=0)
        update = {
            "units": [unit for member in members for unit in _units(member)],
            "bias": round(float(np.mean([member[-1][1] for member in members])), 3),
            "threshold": threshold,
            "fitted_on": [],
        }
        return self._start.model_copy(update=update), [
            f"Fitted {_MEMBERS * _RECIPE.hidden[0]} units on {len(falls)} falls, "
            f"{len(trials) - len(falls)} activities and synthetic motion.",
            f"The threshold, {threshold:g}, comes from subjects that each part was not fitted on.",
        ]

    def _synthetic_bags(self) -> list[Bag]:
        if not self._synthetic:
            trials = synthetic_trials(motion.KINDS, _SYNTHETIC_SEEDS, self._seed)
            self._synthetic = gather(self._start, trials, self._seed, silent)
        return self._synthetic

    def _move_threshold(self, bags: list[Bag]) -> tuple[NetworkProfile, list[str]]:
        start = self._start
        network = _layers(start)
        scored = [(_highest(network, bag), bag.fall) for bag in bags]
        threshold = _best_threshold(scored, near=start.threshold)
        notes = [
            f"A new network needs {_FEWEST_FALLS} falls by {_MEMBERS} subjects and as many "
            f"activities, so that of {start.name} is kept.",
            f"The threshold goes from {start.threshold:g} to {threshold:g}.",
        ]
        if threshold > start.threshold:
            notes.append(
                "A higher threshold misses more soft falls; evaluate it on a set of falls."
            )
        return start.model_copy(update={"threshold": threshold}), notes


def _best_threshold(scored: list[tuple[float, bool]], near: float) -> float:
    """Errors are counted softly, so that no single trial decides; ``near`` breaks ties."""
    scores, falls = (np.array(column) for column in zip(*scored, strict=True))
    candidates = near + np.arange(-100, 101) / 10
    alarmed = expit(2 * (scores[:, None] - candidates))
    missed = (1 - alarmed[falls]).sum(axis=0) / max(falls.sum(), 1)
    false = alarmed[~falls].sum(axis=0) / max((~falls).sum(), 1)
    cost = missed + _FALSE_ALARM_COST * false + 0.001 * abs(candidates - near)
    return round(float(candidates[cost.argmin()]), 3)


def _train(weighted: list[tuple[Bag, float]], random: np.random.Generator) -> Layers:
    """A network on Q10 inputs."""
    bags = Bags.of(
        [
            (bag.inputs, bag.fall, weight * (1 if bag.fall else _RECIPE.activity_weight))
            for bag, weight in weighted
            if len(bag.inputs)
        ]
    )
    scale = Scale.of(bags.rows)
    return scale.folded(descend(bags, scale, _RECIPE.hidden, _RECIPE, random))


def _highest(layers: Layers, bag: Bag) -> float:
    return float(forward(layers, bag.inputs.astype(np.float32))[-1].max(initial=-np.inf))


def _layers(profile: NetworkProfile) -> Layers:
    table = np.array([[u.bias, u.output, *u.weights] for u in profile.units], np.float32)
    table = table.reshape(-1, 2 + settings.INPUTS)
    return [
        (table[:, 2:].T / np.float32(INPUT_ONE), table[:, 0]),
        (table[:, 1:2], np.array([profile.bias], np.float32)),
    ]


def _units(member: Layers) -> list[Unit]:
    (weights, biases), (outputs, _) = member
    weights = np.clip(weights.astype(float) * INPUT_ONE, -LARGEST_WEIGHT, LARGEST_WEIGHT).round(2)
    outputs = np.clip(outputs[:, 0] / _MEMBERS, -LARGEST_OUTPUT, LARGEST_OUTPUT)
    return [
        Unit(bias=round(float(bias), 3), output=round(float(output), 3), weights=own.tolist())
        for own, bias, output in zip(weights.T, biases, outputs, strict=True)
    ]
