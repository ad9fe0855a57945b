"""The published instances, read straight from their archives by the readers that users' files get."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from zipfile import ZipFile

from pdstsp.benchmarks import altered
from pdstsp.benchmarks.archives import Archive, archive_of, obtain
from pdstsp.benchmarks.catalogue import FleetName
from pdstsp.formats.drafts.draft import Draft
from pdstsp.formats.readers import murray_chu
from pdstsp.formats.readers.recognition import read_draft
from pdstsp.formats.text.source import Source, decode

_LARGE = "pdstsp-upload 2"
"""The top folder in the archive of Nguyen et al."""


def published_reader(suite: str, name: str) -> Callable[[], Draft]:
    """What reads the instance later. The archive is found and checked now, after which reading cannot fail."""
    on_tsplib_map = suite == "fleet" and FleetName.of(name).one_truck
    _opened(archive_of("tsplib" if on_tsplib_map else suite))
    return partial(published_draft, suite, name)


def published_draft(suite: str, name: str) -> Draft:
    base, *settings = name.split("-")
    archive = archive_of(suite)
    if suite in ("mc10", "mc20"):
        folder, drones = settings
        draft = replace(
            _folder(archive, f"Instances/PDSTSP_{suite[2:]}_customer_problems/{folder}"), drones=int(drones)
        )
    elif suite == "tsplib":
        percent, speed, drones, depot = settings
        draft = _file(archive, f"Instances/Instances_{base}/{base}_{int(depot) - 1}_{percent}.csv")
        draft = replace(draft, drones=int(drones), truck_speed=1.0, drone_speed=float(speed))
    elif suite == "fleet":
        fleet = FleetName.of(name)
        draft = published_draft("tsplib", fleet.one_truck) if fleet.one_truck else _cvrplib(archive, fleet.base)
        draft = replace(draft, trucks=fleet.trucks, drones=fleet.drones)
        if name == altered.NAME:
            draft = altered.with_depot_at(draft, altered.TRUE_DEPOT)
    else:
        file = f"new/{name}" if base.isdigit() else f"tsplib/{base}.tsp-{'-'.join(settings)}"
        draft = _file(archive, f"{_LARGE}/instances/{file}.txt")
    layout = f"an instance of the published suite {suite}"
    return replace(draft, place=name, layout=layout, notes=(), warnings=())


def published_plans() -> Source:
    """bks.txt: the plans of Nguyen et al. for `tsplib` and `large`."""
    return _member(archive_of("large"), f"{_LARGE}/bks.txt")


def _cvrplib(archive: Archive, base: str) -> Draft:
    """As in Mbiadou Saleu et al. (2022), everyone is eligible, and trucks and drones have speed 1."""
    return replace(_file(archive, f"saleu-2022/{base}.vrp"), truck_speed=1.0, drone_speed=1.0)


@lru_cache(maxsize=512)
def _folder(archive: Archive, folder: str) -> Draft:
    return murray_chu.read_murray_chu(folder, {name: _member(archive, f"{folder}/{name}") for name in murray_chu.FILES})


@lru_cache(maxsize=512)
def _file(archive: Archive, member: str) -> Draft:
    return read_draft(_member(archive, member))


def _member(archive: Archive, member: str) -> Source:
    return decode(member, _opened(archive).read(member))


@lru_cache(maxsize=4)
def _opened(archive: Archive) -> ZipFile:
    """In memory, so that a campaign does not depend on the file staying in place."""
    return ZipFile(io.BytesIO(obtain(archive).read_bytes()))
