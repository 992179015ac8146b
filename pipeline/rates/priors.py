"""The priors of the claim-rate model. Those of the age curve are in numerics/smooth_rate.py.

Sizes are standard deviations of the log rate. "Histories" marks what was set on the real
histories of `make validate`, and "simulations" what was set on its seeds for development.
"""

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.numerics.latent import SizePrior
from fieldlife.numerics.smooth_rate import BENDS

SIZES = {
    "bends": BENDS,
    # A year. Simulations.
    "build trend": SizePrior.of({0: 0.3, 0.06: 0.3, 0.12: 0.3, 0.3: 0.1}),
    # A month. Simulations.
    "build walk": SizePrior.of({0: 0.4, 0.02: 0.25, 0.05: 0.2, 0.1: 0.1, 0.2: 0.04, 0.4: 0.01}),
    "build noise": SizePrior.of({0: 0.35, 0.06: 0.25, 0.12: 0.25, 0.25: 0.12, 0.5: 0.03}),
    "season": SizePrior.of({0: 0.45, 0.06: 0.2, 0.15: 0.2, 0.3: 0.1, 0.7: 0.05}),
    # A month. Histories: between half-years their level moves by about 0.29, which is 0.14 a month.
    "calendar walk": SizePrior.of({0: 0.2, 0.03: 0.07, 0.06: 0.15, 0.1: 0.24, 0.16: 0.34}),
    # The largest is for records that lack whole months. Histories.
    "calendar noise": SizePrior.of(
        {0: 0.3, 0.03: 0.15, 0.06: 0.15, 0.12: 0.15, 0.25: 0.15, 0.5: 0.07, 1: 0.03}
    ),
    # Over each of AGE_SPANS, where the age curve is on another scale than age. Simulations.
    "age walk": SizePrior.of({0.02: 0.65, 0.08: 0.22, 0.25: 0.09, 0.7: 0.04}),
}
# A trend that the scan finds takes the place of these.
SLOW_BUILD_TERMS = ("build trend", "build walk")
# The chance that the calendar has no walk at all, where the age curve can be told from it. Where it
# cannot, the walk must carry the curve's shape too. Simulations.
CALM = 0.68
# The chance that a mode's size is not the fleet's. Each mode has its own age curve.
UNLIKE = dict.fromkeys(SIZES, 0.1) | {"bends": 0.7, "age walk": 0.7}
# As shares of the greatest age observed.
AGE_SPANS = np.array([0, 0.08, 0.2, 0.4, 0.7, 1])
# The season's harmonics, each with its size beside that of the first.
HARMONICS = np.array([1, 0.5, 0.3, 0.2])
# The age curve's prior is scaled from LEAST_APART to 1, as the variance of log time among a month's
# units rises between these. Steady sales give 0.5. Histories, and simulations of one model year.
SPREADS, LEAST_APART = (0.02, 0.08), 0.03
# The correlation between one month's calendar noise and the next's. Histories.
NOISE_CORRELATION = 0.3
# The size of a stated fix, and of an effect that the scan finds.
STATED_SD, FOUND_SD = 1.0, 2.0

# The degrees of freedom of the calendar walk's future steps, which follow Student's t. Histories.
TAIL_DEGREES = 5
# A level that has moved a little goes on to move more, and one that has moved much calms down.
# See `future_step`. Histories.
FUTURE_GAIN, FUTURE_TOP = 2.2, 0.3
# The correlation between two modes' future calendar steps, and between their noise.
COMMON_TO_MODES = 0.5
# A rise that is still going on is taken to last once it is so many months old. Histories.
LASTING_MONTHS = 6
# The months after which a retirement counts half towards the pace, and the least error of the
# pace's logarithm. Histories.
RETIREMENT_HALF_LIFE, RETIREMENT_SD = 1.5, 0.15
# Where units are retired many at a stroke, more strokes usually follow. The variance that the
# strokes give the pace's logarithm is added to it, and so many times to its variance. Histories.
STROKE_VARIANCE = 3

# How a mode's chance of a false find is divided among the kinds of candidate. Simulations.
SCAN_SHARES = {
    "build": 0.2,
    "trend": 0.05,
    "calendar": 0.3,
    "model year": 0.02,
    "group": 0.15,
    "pair": 0.08,
    "group's builds": 0.1,
    "group's calendar": 0.1,
}
# An effect joins a mode's model if chance would give one as strong this seldom.
FALSE_FIND = 0.05
# How much a healthy group's rate usually differs from the others', and from one month to the next.
GROUP_SD, GROUP_MONTH_SD = 0.06, 0.04
# In a large fleet a small excess is certain, and still no cause for alarm.
LEAST_RATIO = 1.4
# Fewer claims than this are never an effect.
LEAST_CLAIMS = 3


def future_step(size: Array | float) -> Array:
    """The size of the calendar walk's steps to come, from that of its steps so far."""
    return np.asarray(FUTURE_TOP * np.tanh(FUTURE_GAIN * size / FUTURE_TOP))


def size_priors(apart: float) -> dict[str, SizePrior]:
    """The prior of each term's size, where the age curve's is scaled by `apart`."""
    sizes, chances = SIZES["calendar walk"]
    calm = CALM * apart
    return SIZES | {
        "calendar walk": SizePrior(sizes, (1 - calm) * chances + calm * (sizes == sizes[0]))
    }
