"""What both simplex methods put down to rounding."""

from skbary._native.arrays import EPS
from skbary._native.jit import helper

#: The relative error, proven from the potentials, up to which a cost counts as exact. The true
#: error is nearly always that of a sum's rounding.
ACCURACY = 1e-9

#: A pair takes a few pivots per node. This many means that something is broken.
PIVOTS_PER_NODE = 10_000

#: No flow above this share of either end's mass is taken for rounding, however light that end is.
_RESIDUE_SHARE = 2**-10


@helper
def add(total: float, error: float, term: float) -> tuple[float, float]:
    """Add to a sum that is held as ``total + error``, losing nothing (Knuth's two-sum)."""
    new = total + term
    part = new - total
    return new, error + ((total - (new - part)) + (term - part))


@helper
def is_suspect(flow: float, lighter: float, n_nodes: int) -> bool:
    """Tell whether rounding could have left a flow on an arc whose `lighter` end has some mass."""
    return flow <= min(4 * EPS * n_nodes, _RESIDUE_SHARE * lighter)


@helper
def is_residue(flow: float, side: float, lighter: float, n_nodes: int) -> bool:
    """Tell whether a suspect flow is the rounding of the masses, which a huge cost would magnify.

    An arc's flow is what either side of it leaves over, so the lighter `side`'s mass sets that.
    """
    return abs(flow) <= 4 * EPS * max(side, n_nodes * lighter)
