"""What each method can honour. Anything else is refused by name."""

from collections.abc import Mapping

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.features import features as case_features
from quotaflow.optimizer.methods.task import Task

_OPTIONS_OF_THE_PAPERS_MODEL = frozenset({"penalty_on", "spread", "cvar", "emissions_cap"})

SUPPORTS: Mapping[str, frozenset[str]] = {
    "benders": _OPTIONS_OF_THE_PAPERS_MODEL | {"network"},
    "extensive": _OPTIONS_OF_THE_PAPERS_MODEL | {"extension", "network"},
    "bigm": _OPTIONS_OF_THE_PAPERS_MODEL,
    "primal": frozenset(),
    "primal-plain": frozenset(),
}


def features(task: Task) -> dict[str, str]:
    """What the task asks for beyond the paper's model, each in the words of a message."""
    settings = task.case.settings
    beyond_the_paper = case_features(task.case)
    asked = {
        "penalty_on": (
            settings.penalty_on != "center",
            f"demand.penalty_on = {settings.penalty_on}",
        ),
        "spread": (
            settings.trading and settings.spread_per_t > 0,
            f"carbon.spread_per_t = {settings.spread_per_t:g}",
        ),
        "cvar": (settings.cvar_weight > 0, f"risk.cvar_weight = {settings.cvar_weight:g}"),
        "emissions_cap": (task.emissions_cap_t is not None, "a cap on total emissions"),
        "network": (bool(beyond_the_paper), " or ".join(beyond_the_paper)),
        "extension": (task.extension is not None, "an extension of the model"),
    }
    return {feature: words for feature, (applies, words) in asked.items() if applies}


def supports(method: str, task: Task) -> bool:
    return features(task).keys() <= SUPPORTS[method]


def require_support(method: str, task: Task) -> None:
    """Raise `UnsupportedError`, naming what the method lacks and the methods that have it."""
    lacking = [words for name, words in features(task).items() if name not in SUPPORTS[method]]
    if lacking:
        others = [other for other in SUPPORTS if supports(other, task)]
        raise UnsupportedError(
            f"the method {method} cannot handle {' or '.join(lacking)}; use {' or '.join(others)}"
        )
