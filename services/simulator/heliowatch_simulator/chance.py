"""Randomness as a pure function of a seed, a name and a moment.

Nothing is drawn from a running generator. So any stretch of a run can be computed alone and comes out
the same, and a fault or a device added to a scenario changes nothing else in it.
"""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Chance:
    key: int

    def of(self, *names: object) -> "Chance":
        """An independent source, picked by name."""
        digest = blake2b(repr((self.key, *names)).encode(), digest_size=8).digest()
        return Chance(int.from_bytes(digest))

    def uniform(self, index: ArrayLike) -> Floats:
        """One value between 0 and 1 for each whole number, by the SplitMix64 mixer."""
        bits = np.atleast_1d(index).astype(np.int64).view(np.uint64)
        bits = bits * np.uint64(0x9E3779B97F4A7C15) + np.uint64(self.key)
        bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
        return np.asarray((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2.0**52)

    def normal(self, index: ArrayLike) -> Floats:
        return np.asarray(ndtri(self.uniform(index)))

    def share(self) -> float:
        """This source's one lasting value between 0 and 1."""
        return float(self.uniform(0)[0])

    def trait(self) -> float:
        """This source's one lasting standard normal value, cut where a factory would reject the part."""
        return float(np.clip(self.normal(0)[0], -2.5, 2.5))

    def wander(self, t: Floats, period_s: float) -> Floats:
        """A smooth standard normal process that forgets itself in about `period_s`."""
        knot, part = np.divmod(t / period_s + self.share(), 1)
        angle = np.pi / 2 * part * part * (3 - 2 * part)
        return np.asarray(self.normal(knot) * np.cos(angle) + self.normal(knot + 1) * np.sin(angle))
