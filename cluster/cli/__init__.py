"""The `pdstsp-cluster` command, and the one place that turns errors into messages and exit codes."""

import os
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from cluster.workers import collector
from pdstsp.errors import InputError, PlanError, SolverError, message_of
from pdstsp.printing import escaped

_COMMANDS = ("run", "solve", "status", "report", "verify", "generate", "doctor", "compile")

app = typer.Typer(
    help="Solve the Parallel Drone Scheduling TSP, and run experiments on one machine or a Ray cluster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in _COMMANDS:
    app.command(_name)(getattr(import_module(f"cluster.cli.commands.{_name}"), _name))
app.add_typer(import_module("cluster.cli.commands.datasets").app, name="datasets")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pdstsp-cluster {version('pdstsp-cluster')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 when a run or a check failed, 2 on bad input, and 130 when interrupted."""
    if arguments is None:  # otherwise the process is the caller's
        collector.begin_start_up()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a customer's name must not fail to print on an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        app(args=arguments, prog_name="pdstsp-cluster")
    except InputError as error:
        _fail(message_of(error), 2)
    except (PlanError, SolverError) as error:
        _fail(str(error), 1)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush would complain
        sys.exit(1)
    except MemoryError:
        _fail("out of memory", 1)
    except Exception as error:
        store = sys.modules.get("cluster.store")  # not imported here, because it loads pyarrow
        if store is not None and isinstance(error, store.StoreError):
            _fail(str(error), 1)
        if isinstance(error, OSError):
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
        raise


def _fail(message: str, code: int) -> NoReturn:
    shown = escaped(message, keep="\n")
    print(f"error: {shown}", file=sys.stderr)
    sys.exit(code)
