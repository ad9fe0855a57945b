"""The limits that a long proof can meet, and what its user is told in good time."""

from pdstsp.frontier import Frontier
from pdstsp.proof import pieces

_NEAR = 0.8
"""A limit is announced when this share of it is reached."""


def new_warnings(frontier: Frontier, in_pieces: bool, given: set[str]) -> list[str]:
    """A sentence for each limit that is near, unless it is among those `given`, to which it is then added.
    `in_pieces` says whether the run has a store for the pieces of its certificate."""
    near = []
    if frontier.fullness > _NEAR:
        near.append(
            "The open part of the tree is near its limit. "
            "There the proof goes on depth first, and its bound rises only as whole subtrees close."
        )
    records = frontier.records
    if records is not None and records.fault is not None:
        near.append(records.fault)
    if records is not None and records.has_uncheckable_node:
        near.append("The checker could not follow a node of the proof, so the run will probably get no certificate.")
    if records is not None and not in_pieces and records.size > _NEAR * pieces.MOST_WHOLE_BYTES:
        near.append(
            f"The proof is near the {pieces.MOST_WHOLE_BYTES >> 20:,} MiB that a certificate in one file may have. "
            "The command `run` keeps a proof of any size."
        )
    new = [warning for warning in near if warning not in given]
    given.update(new)
    return new
