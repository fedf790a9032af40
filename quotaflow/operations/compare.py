"""Setting two solutions side by side."""

from quotaflow.operations.arguments import PathLike, as_folder
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.results.store import load_solution
from quotaflow.report.compared_figures import TOPICS
from quotaflow.report.comparison import Comparison as Comparison
from quotaflow.report.comparison import comparison_of, shown_figure

__all__ = ["TOPICS", "Comparison", "compare", "shown_figure"]


def compare(a: Solution | PathLike, b: Solution | PathLike) -> Comparison:
    """Find what differs between two plans in cost, service, carbon, sites and flows.

    Parameters
    ----------
    a, b
        Each is a solution, or a folder that `solve --out` or `run` wrote.

    Returns
    -------
    Comparison
        The differences, as B less A. The total cost is marked if the gaps leave a tie possible.

    Raises
    ------
    InputError
        A folder holds no solution, or a damaged one.
    """
    first, second = (s if isinstance(s, Solution) else load_solution(as_folder(s)) for s in (a, b))
    return comparison_of(first, second)
