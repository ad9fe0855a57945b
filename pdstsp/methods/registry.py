"""Method names, and users' own methods, resolved to something that can be sent to a worker and run."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from pdstsp.context import SliceContext
from pdstsp.errors import InputError, SolverError, unknown
from pdstsp.instance import Instance
from pdstsp.kernels import uncompiled
from pdstsp.methods.built_in import BUILT_IN, Occasion, Traits
from pdstsp.methods.faults import described
from pdstsp.methods.options import checked_options
from pdstsp.methods.own.function import Function
from pdstsp.methods.own.program import Program
from pdstsp.methods.own.python_file import PythonFile, function_in
from pdstsp.methods.own.source import Source
from pdstsp.runs.notes import log
from pdstsp.solvers.engines import Engines
from pdstsp.terms import Feature

NAMES = BUILT_IN.keys()
START_UNUSED = "The method cannot use a starting plan, so the result is the better of that plan and its own."
_LEAST_UNCOMPILED_LIMIT = 0.5
"""With a time limit of fewer seconds, plain Python's slowness could change the result."""


@dataclass(frozen=True)
class Method:
    """A method with every option filled in. It pickles, and carries a user's code with it."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    source: Source | None = field(default=None, repr=False)
    """None for a built-in method, and for a function of an installed module."""

    @property
    def is_own(self) -> bool:
        return self.name not in BUILT_IN

    @property
    def traits(self) -> Traits:
        return BUILT_IN.get(self.name, Traits())

    @property
    def starts_afresh(self) -> bool:
        """Whether an interrupted run must begin again: an iteration limit promises one result for one seed, and a
        program can be told nothing of the work so far."""
        return isinstance(self.source, Program) or self._has_iteration_limit

    @property
    def spreads(self) -> bool:
        """Whether several slices of one run may work at once. An iteration limit asks for one repeatable slice."""
        return self.traits.spreads and not self._has_iteration_limit

    @property
    def takes_any_instance(self) -> bool:
        """If so, no instance needs to be read to know that the method can take it."""
        if isinstance(self.source, Program) and not self.source.takes_any_instance:
            return False
        return self.traits.handles == set(Feature)

    @property
    def uses_start(self) -> bool:
        return self.source.takes_start if isinstance(self.source, Program) else not self.traits.one_pass

    @property
    def source_checksum(self) -> str | None:
        return None if self.source is None else self.source.checksum

    @property
    def _has_iteration_limit(self) -> bool:
        return not self.is_own and self.options.get("iterations") is not None

    def check(self, instance: Instance) -> None:
        """Raises InputError if it cannot take this instance."""
        terms = instance._terms
        for feature in Feature:
            if feature in terms.features and feature not in self.traits.handles:
                able = names_where(lambda traits: terms.features <= traits.handles, "or")
                reason = f"{self.name} is {self.traits.kind} for {terms.mismatch(feature)}; use {able}"
                raise InputError(f"{instance.name}: {reason}")
        if self.source and (refusal := self.source.refusal(instance)):
            raise InputError(f"{instance.name}: {refusal}")

    def prepare(
        self, customers: int = 0, say: Callable[[str], None] = log, *, at_first: bool = False, fleet: bool = False
    ) -> None:
        """Import and compile what the method needs for instances of this size or more, and `say` if that takes long.
        Call it before the clock starts; it is quick when repeated. `at_first` leaves out what is seldom reached,
        and `fleet` adds what several trucks need."""
        from pdstsp.methods.warm_up import warm_up

        with self._loaded():
            pass
        if not isinstance(self.source, Program):
            warm_up(self.traits.kernels(Occasion(self.options, customers, fleet, at_first)), say)

    def prepare_run(self, instance: Instance, time_limit: float, certify: bool, say: Callable[[str], None]) -> bool:
        """Prepare what a run needs at first, unless plain Python would end it sooner than that is compiled.
        Return whether the run is to begin uncompiled."""
        from pdstsp.methods.warm_up import is_compiled

        fleet = instance.trucks > 1
        occasion = Occasion(self.options, instance.customers, fleet, at_first=not certify)
        has_time = time_limit >= _LEAST_UNCOMPILED_LIMIT and uncompiled.still_pays()
        if has_time and self.traits.may_run_uncompiled(occasion) and not is_compiled(self.traits.kernels(occasion)):
            with self._loaded():
                return True
        self.prepare(instance.customers, say, at_first=True, fleet=fleet)
        return False

    def start(
        self, instance: Instance, engines: Engines, *, time_limit: float, certify: bool = False, **settings: Any
    ) -> SliceContext:
        """Prepare for this instance, and start the clock. The settings are those of `SliceContext`."""
        self.check(instance)
        is_uncompiled = self.prepare_run(instance, time_limit, certify, engines.say)
        prepare_rest = partial(self.prepare, instance.customers, engines.say, fleet=instance.trucks > 1)
        context = SliceContext(
            instance, engines, time_limit=time_limit, certify=certify, prepare_rest=prepare_rest, **settings
        )
        context.is_uncompiled = is_uncompiled
        return context

    def run(self, instance: Instance, context: SliceContext) -> None:
        """Run to the end. Afterwards the context has an incumbent."""
        if context.warm and not self.uses_start:
            context.note(START_UNUSED)
        with self._loaded() as function, uncompiled.as_long_as(lambda: context.is_uncompiled):
            returned = function(instance, context, **self.options)
        if returned is not None:
            context.offer(returned)
        if context.incumbent is None:
            raise SolverError(f"{self.name} ended without offering a plan")
        context.conclude()

    def _loaded(self) -> AbstractContextManager[Callable[..., Any]]:
        return self.source.loaded() if self.source else nullcontext(_installed(self.name))


def resolve(method: str | Callable[..., Any] | Source, options: Mapping[str, Any] | None = None) -> Method:
    """Find a method and check its options, which may be given as text. Raises InputError."""
    if isinstance(method, Source):
        return Method(method.name, method.options(options or {}), method)
    if callable(method):
        return resolve(Function(method), options)
    if not isinstance(method, str):
        raise InputError(f"a method is a name or a function, not {type(method).__name__}")
    if "{instance}" in method:
        return resolve(Program.parse(method), options)
    if method.rpartition(":")[0].endswith(".py"):
        return resolve(PythonFile.read(method), options)
    if method not in BUILT_IN and ":" not in method:
        if method.endswith(".py"):
            raise InputError(f"{method}: name the function too, as in {method}:my_function")
        if "/" in method:
            raise InputError(f"{method}: a program needs its arguments, as in '{method} {{instance}} {{seconds}}'")
        raise unknown("method", method, NAMES)
    if not options and not BUILT_IN.get(method, Traits()).may_have_options:
        return Method(method)
    return Method(method, checked_options(method, _installed(method), options or {}))


def names_where(holds: Callable[[Traits], bool], conjunction: str = "and") -> str:
    """The built-in methods with some trait, as a message lists them."""
    *others, last = (name for name, traits in BUILT_IN.items() if holds(traits))
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _installed(name: str) -> Callable[..., Any]:
    if name in BUILT_IN:
        module_name, _, attribute = BUILT_IN[name].function.partition(":")
        return getattr(import_module(f"pdstsp.methods.{module_name}"), attribute)
    place, _, attribute = name.rpartition(":")
    try:
        module = import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place}: {described(error)}") from error
    return function_in(module, attribute, place)
