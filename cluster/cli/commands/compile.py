"""`pdstsp-cluster compile`."""

import sys


def compile() -> None:
    """Compile every method's kernels for this machine now, so that no later command waits for that."""
    from pdstsp.methods.warm_up import compile_all
    from pdstsp.printing import printable

    folder = compile_all(say=lambda text: print(printable(text), file=sys.stderr))
    print(f"All kernels are compiled, in {printable(str(folder))}")
