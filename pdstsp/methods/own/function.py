"""A method that is given as a function object, such as one defined in a notebook's cell."""

import marshal
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from hashlib import sha256
from traceback import walk_tb
from typing import Any

from pdstsp.errors import InputError
from pdstsp.methods.own.source import Source


class Function(Source):
    """In this process it is the function itself. It travels by cloudpickle, with the globals that it uses, as they
    were when it was first checksummed or sent."""

    def __init__(self, function: Callable[..., Any]) -> None:
        named = function if hasattr(function, "__name__") else getattr(function, "func", type(function))
        self.name = f"{named.__module__}:{getattr(named, '__name__', type(named).__name__)}"
        self._function: Callable[..., Any] | None = function

    @cached_property
    def _pickled(self) -> bytes:
        import cloudpickle

        try:
            return cloudpickle.dumps(self._function)
        except Exception as error:
            raise InputError(f"{self.name} cannot be sent to a worker: {error}") from None

    @cached_property
    def checksum(self) -> str:
        """A function that can be imported pickles as its name, so its code is added. Equal functions from two
        interpreters may have different checksums."""
        return sha256(self._pickled + marshal.dumps(getattr(self._function, "__code__", None), 2)).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "checksum": self.checksum, "_pickled": self._pickled, "_function": None}

    def loaded(self) -> AbstractContextManager[Callable[..., Any]]:
        """It is unpickled only here, so that a module that a worker lacks fails the method and not the worker."""
        if self._function is None:
            self._function = pickle.loads(self._pickled)
        return nullcontext(self._function)

    def place_of(self, error: BaseException) -> str | None:
        code = getattr(self._function, "__code__", None)
        lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code is code]
        return f"{self.name}, line {lines[-1]}" if lines else None
