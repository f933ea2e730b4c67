"""What an interrupted run needs to go on: plain arrays, the same on any number of ranks."""

from typing import Any, NamedTuple

from parbem.arrays import Floats, Ints

State = dict[str, Any]  # the fields of either kind of checkpoint, by name


class Checkpoint(NamedTuple):
    """Of collocation: the mesh, and the iterate."""

    offsets: Ints
    breaks: Floats
    continuity: Ints
    degree: Ints  # one entry
    iterate: Floats


class GalerkinCheckpoint(NamedTuple):
    """The mesh that was reached, on the patches of all subdomains, and the iterate of one
    problem after another."""

    patch: Ints
    lower: Floats
    upper: Floats
    degree: Ints  # one entry
    amplification: Floats  # one entry
    iterate: Floats
