"""An instance of the problem: immutable travel times."""

from collections.abc import Sequence
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdstsp.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_CUSTOMERS = 10_000
MAX_DRONES = 1_000


class Instance:
    """Node 0 is the depot and nodes 1..n are the customers.

    `truck_times[i, j]` is the drive from i to j. `drone_times[i]` is the round trip to i: give None for the depot and
    for truck-only customers; it reads back as infinity. `coordinates` serve plots and `labels` serve printing.
    """

    name: str
    drones: int
    truck_times: Floats
    drone_times: Floats
    coordinates: Floats | None
    labels: tuple[str, ...] | None

    def __init__(
        self,
        name: str,
        drones: int,
        truck_times: ArrayLike,
        drone_times: Sequence[float | None] | Floats,
        *,
        coordinates: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        truck = np.array(truck_times, dtype=float, order="C")
        flights = np.array([np.inf if time is None else time for time in drone_times], dtype=float)
        if truck.shape != (len(flights), len(flights)):
            raise InputError(f"{name}: truck_times must be square, with one row per entry of drone_times")
        flights[0] = np.inf
        np.fill_diagonal(truck, 0.0)
        truck.flags.writeable = flights.flags.writeable = False
        self.__dict__.update(
            name=name,
            drones=drones,
            truck_times=truck,
            drone_times=flights,
            coordinates=None if coordinates is None else np.array(coordinates, dtype=float),
            labels=None if labels is None else tuple(labels),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("an Instance is immutable")

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, customers={self.customers}, drones={self.drones})"

    @property
    def customers(self) -> int:
        """The number of customers."""
        return len(self.drone_times) - 1

    @cached_property
    def eligible(self) -> tuple[int, ...]:
        """The customers that a drone may serve."""
        return tuple(np.flatnonzero(np.isfinite(self.drone_times)).tolist())

    @cached_property
    def symmetric(self) -> bool:
        """Whether every drive takes exactly as long in both directions."""
        return bool(np.array_equal(self.truck_times, self.truck_times.T))

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of all that decides a plan's cost."""
        digest = sha256(f"{self.customers},{self.drones},".encode())
        digest.update(self.truck_times.astype("<f8", copy=False).data)
        digest.update(self.drone_times.astype("<f8", copy=False).data)
        return digest.hexdigest()
