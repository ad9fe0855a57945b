"""`exact`: a short search for an incumbent, and then branch-and-cut alone."""

from pdstsp.context import Context
from pdstsp.instance import Instance
from pdstsp.methods.search import offer_start, rounds
from pdstsp.proof.prover import prove


def exact(instance: Instance, context: Context) -> None:
    offer_start(instance, context)
    deadline = context.remaining() / 4
    for done in rounds(instance, context):
        if done > instance.customers // 20 or context.elapsed() > deadline:
            break
    prove(instance, context)
