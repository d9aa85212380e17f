"""Counts what a compiled program asks of a GPU, from its text."""

import re
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(?:ENTRY )?%([\w.-]+) [^\n]*\{\n(.*?)^\}", re.DOTALL | re.MULTILINE)
_OPERATION = re.compile(r" = .*? ([a-z][\w-]*)\(")
_CALLED = re.compile(r"(?:body|condition|to_apply|calls|_computations?)=(\{.*?\}|%[\w.-]+)")
_TURNS = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}


class Count(NamedTuple):
    """A loop whose length the data decides counts as one turn, so then these are lower bounds."""

    launches: int = 0
    waits: int = 0  # The host reads a flag from the device, to choose a branch or to end a loop.
    products: frozenset[str] = frozenset()  # The types of the operands of matrix products.


def in_call(program: str) -> Count:
    """The count for one call of a program."""
    (entry,) = re.findall(r"^ENTRY %([\w.-]+)", program, re.MULTILINE)
    return _count(dict(_COMPUTATION.findall(program)), entry)


def _count(bodies: dict[str, str], name: str) -> Count:
    launches, waits, products = 0, 0, set[str]()
    types = dict(re.findall(r"%([\w.-]+) = (\w+)\[", bodies[name]))
    for line in bodies[name].splitlines():
        operation = _OPERATION.findall(line)[0]
        called = re.findall(r"%([\w.-]+)", " ".join(_CALLED.findall(line)))
        if known := _TURNS.findall(line):  # The host counts the turns itself.
            called = re.findall(r"body=%([\w.-]+)", line)
        inner, turns = [_count(bodies, other) for other in called], int(known[0]) if known else 1
        products.update(*(count.products for count in inner))
        if operation == "dot" or "__cublas" in line:
            operands = re.findall(r"%([\w.-]+)", line.partition(f" {operation}(")[2])
            products.update(types[operand] for operand in operands[:2])
        if operation in ("while", "conditional", "call"):
            launches += turns * sum(count.launches for count in inner)
            waits += turns * sum(count.waits for count in inner)
            waits += operation != "call" and not known
        else:
            launches += operation not in _FREE
    return Count(launches, waits, frozenset(products))
