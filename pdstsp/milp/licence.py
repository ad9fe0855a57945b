"""Getting and keeping a Gurobi licence, and keeping its secrets out of messages."""

import os
import random
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pdstsp.errors import SolverError

SIZE_LIMIT = 2000
EVALUATION_NOTICE = (
    "Gurobi ran under the size-limited licence that comes with pip. It is for evaluation only and forbids publishing "
    "benchmark results: use --backend scip for figures that you publish."
)

_TOO_LARGE = 10010
_PASSING = (10009, 10022, 10030, 10032)  # no seat or no licence, the network, a Compute Server or WLS service
_PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0)
_REST = 120.0
_SECRET_KEYS = r"(?:WLS|CLOUD|CSAPI|CSAUTH)\w*|\w*PASSWORD|LICENSEID|C?KEY"

_Answer = TypeVar("_Answer")


class LicenceError(SolverError):
    """Gurobi would not start."""


class TooLarge(LicenceError):
    """Gurobi's licence does not take a model of this size."""


class Licence:
    """One Gurobi environment, opened on first use and again after a licence server has dropped it."""

    def __init__(self) -> None:
        self.limited = False
        self._environment: Any = None
        self._refusal, self._rest_until = "", 0.0

    def use(self, work: Callable[[Any], _Answer], size: tuple[int, int], deadline: float) -> _Answer:
        """Call `work` with the environment. A full or absent server is retried with backoff, for at most half the
        time to the deadline, and is then left alone for a while, so that every model does not wait for it again."""
        from gurobipy import GurobiError

        if time.monotonic() < self._rest_until:
            raise LicenceError(self._refusal)
        pauses = iter(_PAUSES)
        while True:
            try:
                environment = self._open()
                if self.limited and max(size) > SIZE_LIMIT:
                    raise _too_large(size)
                return work(environment)
            except GurobiError as error:
                if error.errno == _TOO_LARGE:
                    raise _too_large(size) from None
                message = f"Gurobi error {error.errno}: {scrub(str(error))}"
                if error.errno not in _PASSING and self._environment is not None:
                    raise SolverError(message) from None
                self.close()
                pause = next(pauses, float("inf")) * random.uniform(0.5, 1.0)  # staggers the workers
                if error.errno not in _PASSING or time.monotonic() + 2 * pause >= deadline:
                    self._refusal, self._rest_until = message, time.monotonic() + _REST
                    raise LicenceError(message) from None
                time.sleep(pause)

    def close(self) -> None:
        environment, self._environment = self._environment, None
        if environment is not None:
            with suppress(Exception):  # the server may be gone
                environment.dispose()

    def _open(self) -> Any:
        import gurobipy

        if self._environment is None:
            environment = gurobipy.Env(empty=True)
            environment.setParam("OutputFlag", 0)
            environment.setParam("Threads", 1)
            self._environment = environment.start()
            with gurobipy.Model(env=environment) as probe:
                probe.addVars(SIZE_LIMIT + 1)
                try:
                    probe.optimize()
                    self.limited = False
                except gurobipy.GurobiError as error:
                    if error.errno != _TOO_LARGE:
                        raise
                    self.limited = True
        return self._environment


def _too_large(size: tuple[int, int]) -> TooLarge:
    return TooLarge(
        f"this Gurobi licence takes {SIZE_LIMIT:,} variables and {SIZE_LIMIT:,} rows, cuts included, and the model has "
        f"{size[0]:,} and {size[1]:,}: use --backend auto or scip, or name a full licence in GRB_LICENSE_FILE"
    )


def describe_licence() -> tuple[bool, str]:
    """Whether Gurobi starts here, and its limits or its complaint."""
    licence = Licence()
    try:
        licence.use(lambda environment: None, (0, 0), time.monotonic() + 1)
    except SolverError as error:
        return False, str(error)
    finally:
        licence.close()
    if licence.limited:
        return True, f"size-limited: {SIZE_LIMIT:,} variables and rows; for evaluation only, no published benchmarks"
    return True, "no size limit"


def scrub(text: str) -> str:
    """The text without the secrets of this machine's licence files and environment."""
    for secret in sorted(_secrets(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"(?i)\b((?:WLS|CLOUD|CSAPI)(?:ACCESSID|SECRET\w*|KEY|TOKEN)\s*[=:]\s*)\S+", r"\1***", text)


def _secrets() -> set[str]:
    lines = [f"{key[4:]}={value}" for key, value in os.environ.items() if key.startswith("GRB_")]
    folders = ("~", "/opt/gurobi", "/Library/gurobi", "C:/gurobi")
    for path in (os.environ.get("GRB_LICENSE_FILE", "gurobi.lic"), *(f"{folder}/gurobi.lic" for folder in folders)):
        with suppress(OSError):
            lines += Path(os.path.expanduser(path)).read_text(errors="replace").splitlines()
    matches = (re.fullmatch(rf"(?i)\s*(?:{_SECRET_KEYS})\s*=\s*(\S.{{2,}}\S)\s*", line) for line in lines)
    return {match[1] for match in matches if match}
