"""The part of an instance's network that a model must keep."""

import attrs
import numpy as np

from bac.network.fragments import Fragments


@attrs.frozen(eq=False)
class Usable:
    """Masks of what may be in a plan that is still of interest.

    Attributes:
        direct: [i, j], for legs inside fragments and between them alike.
        charging: [i, s, j], where s is a position in `instance.stations`.
        fragment: [f], for the fragments in `fragments`.
    """

    direct: np.ndarray
    charging: np.ndarray
    fragment: np.ndarray
    fragments: Fragments
