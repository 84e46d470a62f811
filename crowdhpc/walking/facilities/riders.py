"""Those who are within a facility, and so off the floor. Every rank holds them all."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints

# A ride has the mouths at which it starts and ends. Its rider still queues at the point `origin` until
# `sets_off`, and reaches the point `first` at `boards`. From there they are carried to the point `last`, and
# are put down at the point `spot` at the time `ends`.
RIDE = np.dtype(
    [("start", "i8"), ("end", "i8"), ("sets_off", "f8"), ("boards", "f8"), ("ends", "f8")]
    + [("origin", "f8", 2), ("first", "f8", 2), ("last", "f8", 2), ("spot", "f8", 2)]
)
# The time at which a ride ends, if its facility has yet to decide that.
UNDECIDED = 1e300


class Riders:
    """A table of `people`, and the `rides` that they are on."""

    def __init__(self, columns: int) -> None:
        self.people = np.empty((0, columns))
        self.rides: Any = np.empty(0, RIDE)

    def add(self, people: Floats, rides: Any) -> None:
        self.people = np.concatenate([self.people, people])
        self.rides = np.concatenate([self.rides, rides])

    def take(self, rows: Ints) -> tuple[Floats, Any]:
        """Remove some, and return those people and their rides."""
        taken = self.people[rows], self.rides[rows]
        self.people, self.rides = np.delete(self.people, rows, axis=0), np.delete(self.rides, rows)
        return taken

    def carried_to(self, time: float) -> Floats:
        """The point between `first` and `last` that each has reached at a time."""
        rides = self.rides
        shares = ((time - rides["boards"]) / np.maximum(rides["ends"] - rides["boards"], 1e-9)).clip(0, 1)
        return rides["first"] + shares[:, None] * (rides["last"] - rides["first"])

    def move_to(self, time: float) -> None:
        """Give the people the places that they have at a time."""
        has_boarded = time >= self.rides["boards"]
        self.people[:, :2] = np.where(has_boarded[:, None], self.carried_to(time), self.rides["origin"])

    def state(self) -> dict[str, Any]:
        return {"people": self.people.tolist()} | {
            name: self.rides[name].tolist() for name in RIDE.names or ()
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.people = np.reshape(state["people"], (-1, self.people.shape[1]))
        self.rides = np.empty(len(self.people), RIDE)
        for name in RIDE.names or ():
            self.rides[name] = np.reshape(state[name], self.rides[name].shape)
