"""Foretelling the certificate's gap, so that an upper bound is sought only once it may suffice."""

import math

from skbary._solvers.halpern.epoch import Figures
from skbary._solvers.halpern.policy import Stepping
from skbary._solvers.halpern.sliding import Placing
from skbary._solvers.problem import Program
from skbary._solvers.protocol import Check, Verdict

#: On a grid, a restart takes as long as so many steps, and a rescoring as one for so many points.
_RESTART_STEPS, _POINTS_PER_STEP = 200, 20
#: The share of an input's width that misplaced mass slides, and what a rescoring saves on that.
_SLIDE, _RESCORING_GAIN = 1 / 8, 4


class Forecast:
    """The gap is the slack and a price on the infeasibility, which each attempt measures anew."""

    def __init__(self, program: Program, policy: Stepping, placing: Placing | None) -> None:
        n_points, spacing = int(program.problem.batch.sizes.max()), program.scale.spacing
        #: The price of infeasibility, if plans are rescored and if they slide.
        self.price, self._sliding_price = policy.infeasibility_cost * spacing, math.inf
        # Rescoring is slow until the steps have carried mass across an input, a few points a step.
        self._steps_due, self._restart_steps = math.sqrt(n_points), 0
        if placing is not None:
            self._sliding_price = _SLIDE * n_points ** (1 / len(placing.shape)) * spacing
            self.price = self._sliding_price / _RESCORING_GAIN
            # Sliding may well succeed first, so rescoring waits as long as it would take.
            self._steps_due, self._restart_steps = n_points / _POINTS_PER_STEP, _RESTART_STEPS

    def gap(self, figures: Figures) -> float:
        return abs(figures.slack) + self.price * figures.infeasibility

    def check(self, figures: Figures, n_steps: int, goal: float) -> Check:
        """Count an epoch, and say what its end is worth."""
        self._steps_due -= n_steps + self._restart_steps
        if self.gap(figures) <= goal and self._steps_due <= 0:
            return Check.RESCORE
        allowed = (goal - abs(figures.slack)) / self._sliding_price
        return Check.REPAIR if figures.infeasibility < allowed else Check.PRICE

    def learn(self, check: Check, figures: Figures, verdict: Verdict) -> None:
        """Take up the gap that a check has left."""
        if check is Check.PRICE or not figures.infeasibility > 0:
            return
        if check is Check.RESCORE:
            unexplained = verdict.upper - verdict.lower - figures.slack
            self.price = 1.5 * max(unexplained / figures.infeasibility, self.price)
        price = (verdict.upper - figures.bound - figures.slack) / figures.infeasibility
        self._sliding_price = 1.2 * max(price, self._sliding_price)
