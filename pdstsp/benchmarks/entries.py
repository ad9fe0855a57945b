"""An instance that a campaign can list now and load later, and the entries of the named instances."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

from pdstsp.benchmarks import altered, generators
from pdstsp.benchmarks.catalogue import SMOKE_NAMES, FleetName, Listed, listed
from pdstsp.benchmarks.published import published_reader
from pdstsp.formats.building.builder import build
from pdstsp.formats.drafts.draft import Draft
from pdstsp.formats.drafts.overrides import Overrides
from pdstsp.instance import Instance
from pdstsp.instance_flags import FILE_FLAGS

_PATTERNS = {"r": "uniform", "c": "clustered", "rc": "mixed"}
"""The pattern that the letters in a name of `medium` or `large` stand for."""


@dataclass(frozen=True)
class Entry:
    """`suite` is None for a user's file. `published` is true only for a published instance that no flag changed."""

    name: str
    suite: str | None
    customers: int
    trucks: int
    published: bool
    draft: Callable[[], Draft] = field(repr=False, compare=False)
    """A published instance is read only when it is loaded, so a campaign's workers need not wait for that."""
    overrides: Overrides = field(default_factory=Overrides, repr=False)

    def load(self) -> Instance:
        return build(self.draft(), self.name, self.overrides)

    def as_stored(self, checksum: str) -> "Entry":
        """The entry for resuming a campaign that has this checksum under its name.

        A campaign that began on the archive's altered copy of a map keeps that copy, with or without flags.
        """
        if self.suite is None or self.name.removesuffix("+modified") != altered.NAME:
            return self
        draft = altered.with_depot_at(self.draft(), altered.ALTERED_DEPOT)
        copy = replace(self, published=False, draft=lambda: draft)
        return copy if copy.load().checksum == checksum else self


def named_entry(name: str, overrides: Overrides) -> Entry:
    """An instance that flags have changed gets another name, so that no reference value is applied to it."""
    item = listed()[name]
    overrides.refuse(name, FILE_FLAGS, "it is a named instance, not a file")
    draft = published_reader(item.suite, name) if item.published else _generator(item)
    trucks = FleetName.of(name).trucks if item.suite == "fleet" else 1
    entry = Entry(name, item.suite, item.customers, trucks, item.published, draft)
    if overrides == Overrides():
        return entry
    changed = build(draft(), name, overrides)
    if changed.checksum == entry.load().checksum:
        return replace(entry, overrides=Overrides(time_unit=overrides.time_unit))
    return Entry(f"{name}+modified", item.suite, changed.customers, changed.trucks, False, draft, overrides)


def smoke_entries() -> list[Entry]:
    """A few small generated instances of both recipes."""
    return [replace(named_entry(name, Overrides()), suite="smoke") for name in SMOKE_NAMES]


def _generator(item: Listed) -> Callable[[], Draft]:
    return cache(lambda: replace(_generated_draft(item), place=item.name))


def _generated_draft(item: Listed) -> Draft:
    _, base, *settings = item.name.split("-")
    size = item.customers
    if item.suite == "fleet":
        vehicles = FleetName.of(item.name)
        if vehicles.one_truck:
            draft = _generated_draft(listed()[vehicles.one_truck])
        else:
            draft = replace(generators.saleu(size, base, eligible=100), drone_speed=1.0)
        return replace(draft, trucks=vehicles.trucks, drones=vehicles.drones)
    if base.startswith("mc"):
        # There are 120 maps: ten draws for each of three depots and four shares within range.
        number, drones = map(int, settings)
        in_range = 20 * (1 + (number - 1) // 30)
        depot = ("centre", "edge", "corner")[(number - 1) // 10 % 3]
        return replace(generators.murray_chu(size, f"{base}-{number}", in_range=in_range, depot=depot), drones=drones)
    if base.startswith("tsp"):
        percent, speed, drones, place = map(int, settings)
        pattern = generators.PATTERNS[size % 3]
        draft = generators.saleu(size, base, eligible=percent, depot=("centre", "corner")[place - 1], pattern=pattern)
        return replace(draft, drones=drones, drone_speed=float(speed))
    kind, where, fleet = settings
    depot = "centre" if where == "c" else "corner"
    return replace(generators.saleu(size, f"{base}-{kind}", depot=depot, pattern=_PATTERNS[kind]), drones=int(fleet))
