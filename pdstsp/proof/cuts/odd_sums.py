"""Gaussian elimination modulo 2: sums of inequalities in which every coefficient is even and the right side is odd."""

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop, step

Bits = NDArray[np.int64]

_WORD_BITS = 64
"""The bits in one word of a vector."""
_ROOM_PER_INEQUALITY = 200
"""The sums that one call finds have, all together, at most so many members for each inequality."""


@kernel
def odd_sums(starts: Ints, columns: Ints, width: int, slacks: Floats, most_slack: float) -> tuple[Ints, Ints]:
    """The inequalities are given as compressed sparse rows of their odd coefficients, of which the last column is the
    right side. Each in turn joins a basis, or is a sum of basic ones on the left side. In that case, if the right
    sides differ and the slacks add up to less than `most_slack`, it and those are returned, in the same sparse form.
    So earlier inequalities are preferred."""
    right_side = width - 1
    half = width // _WORD_BITS + 1
    # The first half of a vector has a bit for each column, and the second one for each basic inequality in its sum.
    basis = np.zeros((width, 2 * half), np.int64)
    basic = np.zeros(width, np.int64)
    vector_with_pivot = np.zeros(width, np.int64)  # its place in the basis plus 1, or 0
    rank = 0
    ends = np.zeros(len(slacks) + 1, np.int64)
    members = np.empty(_ROOM_PER_INEQUALITY * len(slacks) + width, np.int64)
    found = 0
    for inequality in range(len(slacks)):
        vector = basis[rank]
        for word in range(len(vector)):
            vector[word] = 0
        for column in columns[starts[inequality] : starts[inequality + 1]]:
            _flip(vector, column)
            if vector_with_pivot[column]:
                _add(vector, basis[vector_with_pivot[column] - 1])
        pivot = _next_bit(vector[:half], 0)
        if pivot < right_side:
            _flip(vector[half:], rank)
            for earlier in range(rank):  # a pivot's column stays clear in all the other vectors
                if _has(basis[earlier], pivot):
                    _add(basis[earlier], vector)
            basic[rank] = inequality
            rank += 1
            vector_with_pivot[pivot] = rank
        elif pivot == right_side and ends[found] + width <= len(members):
            end = ends[found]
            members[end] = inequality
            slack = slacks[inequality]
            place = _next_bit(vector[half:], 0)
            while place < rank and slack < most_slack:
                end += 1
                members[end] = basic[place]
                slack += slacks[basic[place]]
                place = _next_bit(vector[half:], place + 1)
            if slack < most_slack:
                found += 1
                ends[found] = end + 1
    return ends[: found + 1], members[: ends[found]]


@step
def _has(vector: Bits, bit: int) -> bool:
    return bool((vector[bit // _WORD_BITS] >> (bit % _WORD_BITS)) & 1)


@step
def _flip(vector: Bits, bit: int) -> None:
    vector[bit // _WORD_BITS] ^= np.int64(1) << (bit % _WORD_BITS)


@loop
def _add(target: Bits, source: Bits) -> None:
    for word in range(len(target)):
        target[word] ^= source[word]


@loop
def _next_bit(vector: Bits, bit: int) -> int:
    """The first bit that is set from this one on, or the number of bits if there is none."""
    while bit < _WORD_BITS * len(vector):
        rest = vector[bit // _WORD_BITS] >> (bit % _WORD_BITS)
        if rest & 1:
            break
        bit += 1 if rest else _WORD_BITS - bit % _WORD_BITS
    return bit
