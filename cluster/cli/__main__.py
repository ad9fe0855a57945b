"""`python -m cluster.cli` is `pdstsp-cluster`."""

from cluster.cli import main

main()
