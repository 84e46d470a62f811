"""The part of one class of people that is on the mesh."""

from collections.abc import Sequence
from typing import NamedTuple

from ..contagion.laws.relaxation import Cells
from ..core.arrays import NO_BLOCK, NO_PLANE, Floats
from ..parallel.grid.field import numbered
from ..scenario.population import PersonClass
from ..scenario.schema import Scenario
from ..transport.planes import Moments
from .grid import Grid, total_moments
from .speeds import Speeds

# Person masses within this ratio count as equal, which puts an own weight out by at most 2%.
_ALIKE = 1.04


class PersonMasses(NamedTuple):
    """The least and greatest person mass, Σ mass and Σ mass × person mass, over all who have been placed."""

    least: float = 1e300
    greatest: float = 0.0
    mass: float = 0.0
    weighted_person_mass: float = 0.0

    @classmethod
    def of(cls, masses: Floats, person_masses: Floats) -> "PersonMasses":
        """Sum up rows that have these `masses`, and are made of people of these `person_masses`."""
        return cls(
            float(person_masses.min()),
            float(person_masses.max()),
            float(masses.sum()),
            float((masses * person_masses).sum()),
        )

    @property
    def mean(self) -> float:
        return self.weighted_person_mass / self.mass if self.mass else 1.0

    @property
    def mixed(self) -> bool:
        """Whether the person masses differ too much for their mean to stand for them all."""
        return self.greatest > _ALIKE * self.least


def class_speeds(scenario: Scenario, person_class: PersonClass) -> Speeds:
    """The law of free speed that a class has on the grid."""
    gain = person_class.panic_speed - person_class.calm_speed
    return Speeds(person_class.calm_speed, gain, scenario.walking.frame_speed, scenario.terms.speed_curve)


class Subpopulation:
    """The grids of one `person_class`, which has this `number` in the Population.

    If it has grids, it has three fields besides. `target` and `reach` hold the planes of CellTargets, and
    `trend` the rate at which each cell's mean fear last changed. `person_masses` sums up the masses of its
    people.
    """

    def __init__(
        self, scenario: Scenario, number: int, person_class: PersonClass, grids: Sequence[Grid]
    ) -> None:
        self.number = number
        self.person_class = person_class
        self.grids = grids
        self.speeds = class_speeds(scenario, person_class)
        contagion = scenario.contagion
        # With the floor kernel, mass on a grid already counts itself just as a person does.
        self.own_weight = (
            contagion.own_weight and contagion.fixed_mean_fear is None and contagion.kernel != "floor"
        )
        self.person_masses = PersonMasses()
        if grids:
            self.target = grids[0].patch.scratch()
            self.reach = grids[0].patch.scratch()
            self.trend = grids[0].patch.state(numbered("trend", number))

    def moments(self) -> Moments:
        return total_moments(self.grids)

    def cells(self, moments: Moments, everyone: Floats) -> Cells:
        """The planes that contagion needs, given these grids' `moments` and the mass of `everyone`."""
        grid, *others = self.grids
        weighted_person_mass = NO_PLANE if others else grid.weighted_person_mass
        return Cells(
            moments,
            everyone,
            self.trend.plane,
            weighted_person_mass,
            NO_BLOCK if others else grid.padded_f,
            self.person_masses.mean,
            self.person_class.gamma,
            self.person_class.influence,
        )

    def expect(self, more: PersonMasses) -> None:
        """Learn the masses of `more` people before they join. Every rank must be told of them all."""
        known = self.person_masses
        self.set_person_masses(
            PersonMasses(
                min(known.least, more.least),
                max(known.greatest, more.greatest),
                known.mass + more.mass,
                known.weighted_person_mass + more.weighted_person_mass,
            )
        )

    def set_person_masses(self, person_masses: PersonMasses) -> None:
        """Replace `person_masses`. Once they differ, a lone grid with own weight begins to track them."""
        if self.own_weight and person_masses.mixed and not self.person_masses.mixed and len(self.grids) == 1:
            self.grids[0].track_person_masses(self.person_masses.mean)
        for grid in self.grids:
            grid.bound_person_masses(person_masses.least, person_masses.greatest)
        self.person_masses = person_masses
