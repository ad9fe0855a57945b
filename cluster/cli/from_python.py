"""The process behind `cluster.run`. It reads its request from standard input, and stops when that closes."""

import os
import pickle
import signal
import sys
import threading

from cluster.cli import app
from cluster.store import StoreError
from cluster.workers import collector
from pdstsp.errors import InputError, SolverError


def main() -> int:
    """Failed runs are rows like any other, so only an interrupt has an exit code."""
    collector.begin_start_up()
    line = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # or a method that reads its input would wait for the caller
    with open(line, "rb", closefd=False) as request:
        arguments, functions, path, error_file = pickle.load(request)
    threading.Thread(target=_stop_at_the_end_of, args=(line,), daemon=True).start()
    sys.path += [folder for folder in path if folder not in sys.path]
    try:
        return 130 if app(args=arguments, obj=functions, standalone_mode=False) == 130 else 0
    except (InputError, SolverError) as error:
        raised: Exception = error
    except (StoreError, OSError) as error:
        raised = RuntimeError(f"{error}; what was saved is intact")
    except Exception as error:
        if not hasattr(error, "format_message"):  # the parser's errors have it, in every version of Typer
            raise
        raised = InputError(error.format_message())
    error_file.write_bytes(pickle.dumps(raised))
    return 0


def _stop_at_the_end_of(line: int) -> None:
    os.read(line, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(main())
