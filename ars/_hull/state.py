"""The record that holds a hull, and the notation of this package.

h is the log-density. Its *nodes* x_0 < ... < x_{n-1} are the points where it was evaluated.
Concavity gives each node two lines through (x_i, h_i) that lie above h, one on its left and one
on its right: the tangent twice (Gilks and Wild 1992) or, with no derivative, the chords to its
neighbours, extended (Gilks 1992). *Piece* 2i is the left line of node i, piece 2i + 1 the right.
*Segment* j is the stretch between nodes j - 1 and j, which pieces 2j - 1 and 2j share; segments
0 and n are the tails. The *squeeze* is the chords themselves, which lie below h.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ars._native.density import DENSITY
from ars._native.intrinsics import move, view_as
from ars._native.jit import inner
from ars._native.stream import STREAM

# A full hull leaves about 3 proposals in 100,000 to be evaluated; they are still checked.
MAX_NODES = 512

# Values of ``changed`` besides the index of the one new node.
NOTHING, EVERYTHING = -1, -2

# The rounding error of h that is assumed at first, and the most that is ever put down to rounding.
LEAST_NOISE, MOST_NOISE = 1e-11, 1e-5


class Status(IntEnum):
    """Why a hull gives no more draws. ``failure`` turns each into an error."""

    OK = 0
    BAD_HEIGHT = 1
    BAD_SLOPE = 2
    BELOW_CHORD = 3
    ABOVE_TANGENT = 4
    IMPROPER = 5
    NO_MASS = 6
    TOO_NARROW = 7
    TOO_LARGE = 8
    STUCK = 9


NODE = np.dtype([("x", "f8"), ("height", "f8"), ("slope", "f8")], align=True)

PIECE = np.dtype(
    [
        ("slope", "f8"),  # infinite, pointing up and away from the node, where none is known
        ("edge", "f8"),  # the end that is not the node
        ("peak_x", "f8"),  # the high end
        ("peak", "f8"),  # the line's value there
        ("decay", "f8"),  # expm1(-|slope| * width)
        ("mass", "f8"),  # relative to exp(hull.reference)
    ],
    align=True,
)

HULL = np.dtype(
    [
        ("density", DENSITY),
        ("stream", STREAM),
        ("draws", "i8"),
        ("proposals", "i8"),
        ("status", "i8"),
        ("culprits", NODE, (3,)),  # the points that the status is about
        ("gap", "f8"),  # and by how much they break concavity
        ("metropolis", "i8"),  # ARMS: h need not be concave, and nothing is checked or squeezed
        ("tangents", "i8"),  # or else chords
        ("lower", "f8"),  # the support, less what was found to have no density
        ("upper", "f8"),
        ("count", "i8"),
        ("best", "i8"),  # the highest node
        ("changed", "i8"),  # which pieces need weighing
        ("heaviest", "i8"),  # the piece with the most mass
        ("probes", "i8"),  # points that the search has chosen
        ("noise", "f8"),
        ("reference", "f8"),
        ("top", "f8"),  # the highest value of the hull
        ("latest", NODE),  # the last point evaluated
        ("nodes", NODE, (MAX_NODES,)),
        ("pieces", PIECE, (2 * MAX_NODES,)),
        ("cumulative", "f8", (2 * MAX_NODES,)),
    ],
    align=True,
)
as_hull = view_as(HULL)
HULL_WORDS = HULL.itemsize // 8


def fields(buffer: NDArray[np.float64]) -> Any:
    """The hull in a buffer of ``HULL_WORDS`` floats, for Python to read."""
    return buffer.view(HULL)[0]


@inner
def reset(hull: Any, lower: float, upper: float, metropolis: bool) -> None:
    """Forget the target's shape. The density, the stream and the counts are kept."""
    hull.status = Status.OK.value
    hull.metropolis = metropolis
    hull.tangents = hull.density.has_slope and not metropolis
    hull.lower, hull.upper = lower, upper
    hull.count = hull.best = hull.probes = 0
    hull.changed = EVERYTHING
    hull.noise = LEAST_NOISE


@inner
def fail(hull: Any, status: int, culprit: Any) -> None:
    """Stop the hull for good."""
    hull.status = status
    move(hull.culprits[0], culprit, 1)
