"""What a barycenter's fit tells its user: the gap as it closes, and why it stayed open."""

from typing import Any

import numpy as np

from skbary._barycenter.settings import Settings, Solution
from skbary._parallel.monitor import Monitor, Record, Status


def show_record(bar: Any, monitor: Monitor, record: Record) -> None:
    """Advance the bar by an iteration."""
    gap = abs(record.objective - record.lower_bound) / (abs(record.objective) or 1.0)
    bar.set_postfix_str(_state(monitor, record.objective, gap), refresh=False)
    bar.update()


def show_solution(bar: Any, monitor: Monitor, solution: Solution) -> None:
    """Leave the final figures on the bar."""
    bar.set_postfix_str(_state(monitor, solution.objective, solution.gap))


def _state(monitor: Monitor, objective: float, gap: float) -> str:
    level = monitor.stage and f"level={monitor.stage}, "
    return f"{level}objective={objective:.8g}" + ("" if np.isnan(gap) else f", gap={gap:.1e}")


def explain_shortfall(
    solution: Solution, settings: Settings, max_time: float | None, anywhere: bool
) -> str:
    """Say how far an unconverged fit got, and why."""
    status, lower, upper = solution.status, solution.lower_bound, solution.objective
    if status is Status.CROSSED:
        return (
            f"The barycenter is not certified: its lower bound {lower:.10g} is above its objective "
            f"{upper:.10g}. Check that metric gives a pair of points the same cost whichever "
            f"others come with it."
        )
    advice = {
        Status.TIME: f"It ran out of time: raise max_time={max_time}.",
        Status.ITERATIONS: f"It ran out of iterations: raise max_iter={settings.max_iter} or tol.",
        Status.MEMORY: "More arcs would not fit in memory: use fewer atoms, or raise tol.",
    }.get(status, "Rounding errors prevent further progress: raise tol.")
    if status is Status.ROUNDING and solution.solver == "halpern":
        advice = "The first-order solver has stalled: raise tol, or pass solver='slrm'."
    scope = "over all positions" if anywhere else "on this support"
    return (
        f"The barycenter did not converge: its gap is {solution.gap:.2e}, above "
        f"tol={settings.tol:g}. The optimum {scope} is between {lower:.10g} and {upper:.10g}. "
        f"{advice}"
    )
