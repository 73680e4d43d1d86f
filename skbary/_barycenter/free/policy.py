"""How far each phase of the search for free atoms goes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Searching:
    """The tuned choices. They change which atoms are found, and never the certificate on them."""

    #: Moves at fixed masses: from the start, and between other phases.
    first_moves: int = 100
    later_moves: int = 4
    #: The relative gain that is worth another linear program. It is less while under the share
    #: `full` of the atoms is in use, and nothing up to `tiny` arcs, where a round takes no time.
    gain: float = 5e-4
    small_gain: float = 5e-6
    full: float = 0.9
    tiny: int = 2000
    #: New atoms may gain nothing until others join them, for up to this many rounds.
    idle_rounds: int = 3

    #: Jumps for ``n_jumps="auto"``, on dense plans and on sparse ones.
    jumps: int = 3
    sparse_jumps: int = 4
    #: The barrier's first and last ``Σ X ∘ S``, as shares of the objective.
    hot: float = 0.6
    cold: float = 0.04
    #: The share of the mass that a jump on dense plans spreads evenly over the atoms.
    spread: float = 0.05
    #: The share of the atoms that a jump on sparse plans splits, and then merges.
    exchanged: float = 0.4

    #: Jumps on sparse plans are faster and end lower from this many atoms, with this many points
    #: for each in an input, in up to this many dimensions. Elsewhere the choice of which points to
    #: match matters more than that of where to put atoms, and annealing is better at it.
    sparse_atoms: int = 25
    sparse_ratio: float = 1.25
    sparse_dim: int = 4
    #: Inputs are large from this many points each, if they have this many arcs in all.
    large_size: int = 500
    large_arcs: int = 10**6
    #: Large inputs are coarsened while that leaves this many points for each atom.
    coarsest: float = 2.0
    #: A glide's moves, the first-order steps after each, and the new arcs that each row gets.
    glide_moves: int = 3
    glide_steps: int = 80
    glide_width: int = 3
    #: The share of a row's mass that a step moves for a gain of the cost between adjacent atoms.
    sigma: float = 0.2
    #: A glide's moves overshoot by this factor, which about halves their number.
    relaxation: float = 1.7
    #: The relative gain that is worth another glide.
    glide_gain: float = 2e-4
    #: Glides end at this share of ``max_time``, to leave the rest for the certificate.
    time_share: float = 0.6


POLICY = Searching()
