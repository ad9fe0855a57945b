"""Method names, and users' `file.py:function`, resolved to something that can be sent to a worker and run."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from traceback import walk_tb
from types import ModuleType
from typing import Any, NamedTuple

from pdstsp.context import SliceContext
from pdstsp.errors import InputError, PlanError, SolverError, unknown
from pdstsp.instance import Instance
from pdstsp.methods.options import checked_options
from pdstsp.notes import log
from pdstsp.solvers.engines import Engines
from pdstsp.solvers.licence import scrub


class _Entry(NamedTuple):
    target: str
    spreads: bool = False
    lead_share: float = 0.0


_BUILT_IN = {
    "hybrid": _Entry("hybrid:hybrid", spreads=True, lead_share=0.5),
    "search": _Entry("search:search", spreads=True),
    "exact": _Entry("exact:exact", spreads=True),
    "pds": _Entry("pds:pds"),
    "fast": _Entry("fast:fast"),
    "fast-2": _Entry("fast:fast_2"),
    "fast-3": _Entry("fast:fast_3"),
    "rrls": _Entry("rrls:rrls", spreads=True),
}
NAMES = tuple(_BUILT_IN)
_OURS = "hybrid", "search", "exact"
DEFAULT = "hybrid"


@dataclass(frozen=True)
class Method:
    """A method with every option filled in. It pickles, and carries a user's file with it."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    source: bytes | None = field(default=None, repr=False)

    @property
    def spreads(self) -> bool:
        """Whether several slices of one run may work at once. An iteration limit asks for one repeatable slice."""
        return self.name in _BUILT_IN and _BUILT_IN[self.name].spreads and self.options.get("iterations") is None

    @property
    def has_tree(self) -> bool:
        """Whether it proves by our own branch-and-cut, which can be shared, saved and certified."""
        return self.name in ("hybrid", "exact")

    @property
    def one_pass(self) -> bool:
        """Whether it builds one plan and ends, however much time it has."""
        return self.name in ("fast", "fast-2", "fast-3")

    @property
    def only_proves(self) -> bool:
        """Whether a slice without a subtree has nothing to do."""
        return self.name == "exact"

    @property
    def lead_share(self) -> float:
        """The share of a run's time that its lead slice keeps while no other can help with the proof."""
        return _BUILT_IN[self.name].lead_share if self.name in _BUILT_IN else 0.0

    @property
    def source_checksum(self) -> str | None:
        return None if self.source is None else sha256(self.source).hexdigest()

    def refusal(self, trucks: int) -> str | None:
        """Why it cannot take an instance with this many trucks, if it cannot."""
        if trucks > 1 and self.name in _BUILT_IN and self.name not in _OURS:
            return f"{self.name} is the paper's method for one truck, not {trucks}; use hybrid, search or exact"
        return None

    def prepare(
        self, customers: int = 0, say: Callable[[str], None] = log, *, at_first: bool = False, fleet: bool = False
    ) -> None:
        """Import and compile what the method needs for instances of this size or more, and `say` if that takes long.
        Call it before the clock starts; it is quick when repeated. `at_first` leaves out what is seldom reached,
        and `fleet` adds what several trucks need."""
        from pdstsp.methods.warm_up import warm_up

        _function(self.name, self.source)
        warm_up(self.name, self.options, customers, say, at_first, fleet)

    def start(self, instance: Instance, engines: Engines, **settings: Any) -> SliceContext:
        """Prepare for this instance, and start the clock. The settings are those of `SliceContext`."""
        if refusal := self.refusal(instance.trucks):
            raise InputError(f"{instance.name}: {refusal}")
        prepare = partial(self.prepare, instance.customers, engines.say, fleet=instance.trucks > 1)
        prepare(at_first=True)
        return SliceContext(instance, engines, prepare_rest=prepare, **settings)

    def run(self, instance: Instance, context: SliceContext) -> None:
        """Run to the end. Afterwards the context has an incumbent."""
        returned = _function(self.name, self.source)(instance, context, **self.options)
        if returned is not None:
            context.offer(returned)
        if context.incumbent is None:
            raise SolverError(f"{self.name} ended without offering a plan")
        context.conclude()


def resolve(name: str, options: Mapping[str, Any] | None = None) -> Method:
    """Find a method and check its options, which may be given as text. Raises InputError."""
    source = None
    if name not in _BUILT_IN:
        place, colon, _ = name.rpartition(":")
        if not colon:
            if name.endswith(".py"):
                raise InputError(f"{name}: name the function too, as in {name}:my_function")
            raise unknown("method", name, NAMES)
        if place.endswith(".py"):
            try:
                source = Path(place).expanduser().read_bytes()
            except OSError as error:
                raise InputError(f"{place}: {error.strerror}") from None
    return Method(name, checked_options(name, _function(name, source), options or {}), source)


def explain(error: BaseException, method: Method | None = None) -> str:
    """One line, free of licence secrets. For a user's file it names the last line there that ran."""
    if isinstance(error, PlanError):
        text = f"infeasible plan: {error}"
    elif isinstance(error, InputError | SolverError):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    if method and (place := _place_in(method.name.rpartition(":")[0], error)):
        text += f" ({place})"
    return " ".join(scrub(text).split())[:2000].encode(errors="backslashreplace").decode()


@cache
def _function(name: str, source: bytes | None) -> Callable[..., Any]:
    if name in _BUILT_IN:
        module_name, _, attribute = _BUILT_IN[name].target.partition(":")
        return getattr(import_module(f"pdstsp.methods.{module_name}"), attribute)
    place, _, attribute = name.rpartition(":")
    try:
        module = import_module(place) if source is None else _module_from(place, source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{_place_in(place, error) or place}: {type(error).__name__}: {error}") from None
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if attribute not in functions:
        raise InputError(f"{place}: {unknown('function', attribute, functions)}")
    return functions[attribute]


def _module_from(path: str, source: bytes) -> ModuleType:
    module = ModuleType(f"pdstsp_user_{sha256(source).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses and pickle look a module up by its name
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _place_in(path: str, error: BaseException) -> str | None:
    lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == path]
    return f"{path}, line {lines[-1]}" if lines else None
