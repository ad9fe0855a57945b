"""A campaign as the user stated it, in flags, a file or a preset, before any name in it is looked up."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdstsp.methods.own.source import Source

MAX_RUNS = 2_000_000
"""The most runs that one campaign may have."""


@dataclass(frozen=True)
class Command:
    """A program, as a campaign file states it."""

    words: tuple[str, ...]
    format: str
    folder: str
    files: tuple[str, ...]


@dataclass(frozen=True)
class Variant:
    """A method with options, known by a label."""

    method: "str | Command | Source | Callable[..., Any]"
    options: dict[str, Any] = field(default_factory=dict)
    place: str = ""
    """Where it was stated, as the start of an error message."""
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    """Options with several values. Each combination is run in the variant's place."""


@dataclass(frozen=True, kw_only=True)
class Block:
    """Methods times instances times seeds. What is empty or None was not stated."""

    targets: tuple[str, ...] = ()
    suites: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    optional_methods: tuple[str, ...] = ()
    """A job runs these only when `--method` names them."""
    time_limit: float | None = None
    seed: int | None = None
    seeds: int | None = None
    place: str = ""

    @property
    def selects(self) -> bool:
        return bool(self.targets or self.suites)


@dataclass(frozen=True, kw_only=True)
class Request:
    common: Block = field(default_factory=Block)
    """What holds for each job that does not say otherwise. Without jobs, it is the one job."""
    jobs: tuple[Block, ...] = ()
    variants: dict[str, Variant] = field(default_factory=dict)
    backend: str | None = None
    share: bool | None = None
    certify: bool = False
    extend: bool = False
    memory_limit: int | None = None
    start: str | None = None
    start_names_records: bool = False
    """Whether a campaign file has the start "records". `start` is then the path that this might also be."""
    gap_limit: float | None = None
    """Zero lifts the limit that a file states."""
    generated: bool = False
    smoke: bool = False
    preset: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    """Keyword arguments of `pdstsp.load`, for every instance."""
