"""The choices that make one trained detector differ from another."""

from dataclasses import dataclass

from softfall.profiles.features import FEATURES

# Others say nearly the same, and each input costs the Pico time.
_REDUNDANT = (
    *("spin_4_z", "turn_4_y", "turn_4_z", "turn_16_z", "turn_64_length", "speed_8", "descent_16"),
    *("push_8_z", "drift_64_x", "drift_64_y", "drift_64_z", "topple_64", "force_16"),
)


@dataclass(frozen=True)
class Recipe:
    inputs: tuple[str, ...] = tuple(name for name in FEATURES if name not in _REDUNDANT)
    hidden: tuple[int, ...] = (40, 16)
    copies: int = 15
    """Random variations of each trial to fit on. Every third is mild."""
    rounds: int = 8
    """Searches for the hardest samples, with ``steps`` of descent after each."""
    steps: int = 1400
    weight_decay: float = 0.2
    input_noise: float = 0.05
    """In standard deviations of each input."""
    doubt: float = 0.4
    """How far to distrust a label that the network is sure is wrong; 0 is plain log loss."""
    activity_weight: float = 3.5
    """The cost of a false fire, in missed falls."""
    late_weight: float = 1.1
    """The worth of a fire that comes before the impact but too late to fill the bag."""
    synthetic_weight: float = 0.2
    balance: float = 0.5
    """At 0 every trial weighs the same, and at 1 every data set. None gains more than fourfold."""
    fired_pct: float | None = None
    """If given, the threshold lets this share of the training activities fire instead."""
    threshold: float = 0.0
    """Chosen on left-out data sets. Training subjects always look quieter than strangers do."""
    handling_weight: float = 1.8
    daily_weight: float = 8
    """The worth of a trial from a data set with no falls."""
    sway: float = 0.13
    """The share of the difference between two falls' inputs that is added to each sample's."""
    teachers: int = 3
    """So many other networks are fitted first, and this one is drawn to their mean score."""


FULL = Recipe()

LITE = Recipe(
    # What is left when a wide network's inputs go one by one, those that the rest predict first.
    inputs=(
        *("turn_4_x", "turn_4_length", "turn_16_length", "turn_256_x", "turn_256_y", "turn_256_z"),
        *("spin_4_z", "yaw_size_4", "drift_64_x", "drift_64_y", "drift_64_length", "speed_128"),
        *("descent_16", "down_acc_2", "lightness_16", "sway_128", "topple_8", "shake_16"),
        *("top_rise_256", "top_force_128"),
    ),
    hidden=(16, 8),
    weight_decay=0.03,
    threshold=1.5,
    handling_weight=4,
    sway=0.08,
    teachers=0,
)
"""Small enough to run as bytecode on an RP2040."""
