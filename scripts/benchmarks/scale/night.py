"""The benchmark step `night`. It is a script of its own, since it starts itself again in a sealed network."""

import subprocess
import sys
from pathlib import Path

from ..measuring import missed


def night(out):
    if subprocess.call([sys.executable, Path(__file__).parents[2] / "night.py", out]):
        missed.append("night")
