"""What a campaign is to run: every input checked, and nothing started yet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pdstsp.errors import InputError
from pdstsp.instance import Instance
from pdstsp.methods.registry import Method
from pdstsp.runs.standing import Incumbent

if TYPE_CHECKING:
    from pdstsp.loading import Entry

_KEPT_BYTES = 256 << 20
"""The matrices of the instances that stay in memory take at most this much together."""


class RunKey(NamedTuple):
    """A row of the results. `method` is a variant's label, else the method's name."""

    instance: str
    method: str
    seed: int

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "RunKey":
        """The run that a stored row or event belongs to."""
        return cls(row["instance"], row["method"], row["seed"])

    def __str__(self) -> str:
        return f"{self.instance}, {self.method}, seed {self.seed}"


@dataclass(frozen=True)
class Job:
    """One method on some instances, once per seed."""

    method: str
    instances: tuple[str, ...]
    seeds: tuple[int, ...]
    time_limit: float


@dataclass
class Campaign:
    entries: dict[str, "Entry"]
    methods: dict[str, Method]
    jobs: list[Job]
    backend: str = "auto"
    share: bool = True
    preset: str | None = None
    certify: bool = False
    extend: bool = False
    """Whether its time limits may be longer than the stored ones."""
    memory_limit: int | None = None
    """The bytes that one run may take."""
    gap_limit: float | None = None
    start: str | None = None
    """Where the `starts` came from. Every instance then has one, but for those of which we had no record."""
    starts: dict[str, Incumbent] = field(default_factory=dict)
    _checksums: dict[str, str] = field(default_factory=dict, init=False)
    _kept: dict[str, Instance] = field(default_factory=dict, init=False)
    _kept_bytes: int = field(default=0, init=False)

    def runs(self) -> dict[RunKey, float]:
        """The time limit of every run. Jobs may overlap."""
        return {key: job.time_limit for job in self.jobs for key in _keys(job)}

    def instance(self, name: str) -> Instance:
        """Instances stay in memory up to a budget; the rest are read again, and must not have changed."""
        if name in self._kept:
            return self._kept[name]
        instance = self.entries[name].load()
        if self._checksums.setdefault(name, instance.checksum) != instance.checksum:
            raise InputError(f"{name}: the instance has changed since the campaign started")
        if self._kept_bytes + instance.truck_times.nbytes <= _KEPT_BYTES:
            self._kept[name] = instance
            self._kept_bytes += instance.truck_times.nbytes
        return instance

    def checksum(self, name: str) -> str:
        return self._checksums.get(name) or self.instance(name).checksum


def _keys(job: Job) -> Iterator[RunKey]:
    return (RunKey(name, job.method, seed) for name in job.instances for seed in job.seeds)
