"""Proving that no plan beats the incumbent.

The question is always the same: is there a tour within `Target.truck` whose other customers the drones can fly within
`Target.makespan`? `relaxation` answers it for most edges, and `tree` for the rest.
"""
