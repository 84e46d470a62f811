"""What the terms that users bring have in common: they are sampled, checked, and known by their samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....errors import InputError
from ..profile import evaluate

# Makes the error that names a key of the scenario, and its problem.
Blame = Callable[[str, str], InputError]

# A fingerprint is so many weighted means of a term's samples.
_MEANS = 4
# Two fingerprints are of one function if they agree to this share, which allows for another processor.
_SAME = 1e-11


class Term(ABC):
    """A `profile` that the scenario gives under `key`. Making one raises an InputError if it is unfit."""

    def __init__(self, key: str, profile: Any, blame: Blame) -> None:
        self.key = key
        self.profile = profile
        self._blame = blame

    def error(self, problem: str) -> InputError:
        return self._blame(self.key, problem)

    def unchecked(self, **variables: Any) -> Floats:
        """Return the profile at the `variables`, broadcast together. The values may not be finite."""
        try:
            with np.errstate(all="ignore"):
                return evaluate(self.profile, **variables)
        except Exception as error:  # a user's function may raise anything
            problem = f"cannot be evaluated at ({', '.join(variables)}): {type(error).__name__}: {error}"
            raise self.error(problem) from None

    def at(self, **variables: Any) -> Floats:
        """Return the profile at the `variables`, broadcast together, where it must be finite."""
        values = self.unchecked(**variables)
        self.refuse(~np.isfinite(values), values, variables, "make it finite there")
        return values

    def refuse(self, faulty: Any, values: Floats, variables: dict[str, Any], mend: str) -> None:
        """If any of the `values` is `faulty`, raise an InputError that says where the first is."""
        if faulty.any():
            first = np.unravel_index(faulty.argmax(), faulty.shape)
            places = (
                f"{name} = {np.broadcast_to(v, faulty.shape)[first]:g}" for name, v in variables.items()
            )
            raise self.error(f"is {values[first]:g} at {', '.join(places)}; {mend}")

    @abstractmethod
    def samples(self, until: float) -> Floats:
        """Return a table that stands for the term in a run up to the time `until`."""

    def fingerprint(self, until: float) -> list[float]:
        """Return the mean size of the samples, and then some means of them with weights as good as random."""
        samples = self.samples(until).ravel()
        weights = np.sin(np.outer(np.arange(1, _MEANS + 1), np.arange(len(samples)) ** 2 % 65521 + 1))
        return [float(np.abs(samples).mean()), *(weights * samples).mean(axis=1).tolist()]


def are_alike(one: list[float], other: list[float]) -> bool:
    """Whether two fingerprints are of the same function."""
    return bool(np.abs(np.subtract(one, other)).max() <= _SAME * one[0])
