"""What each method can honour. Anything that it does not list is refused by name."""

from collections.abc import Collection

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.features import features as case_features
from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.added import TABLE_FUNCTIONS

_BEYOND_THE_PAPER = "the tables, columns and settings that the model's own functions read"
_TABLES = (
    *("trends", "supplies", "recipes", "processes", "stocks", "sale_prices"),
    *("markets", "prices", "borders", "branches"),
)


def supported() -> dict[str, Collection[str]]:
    """List what each method honours beyond the paper's model."""
    variants = ("penalty_on", "spread", "cvar", "emissions_cap")
    whole_model = (*variants, _BEYOND_THE_PAPER, *_TABLES, *TABLE_FUNCTIONS)
    return {
        "benders": whole_model,
        "extensive": (*whole_model, "extension"),
        "bigm": variants,
        "primal": (),
        "primal-plain": (),
    }


def features(task: Task) -> dict[str, str]:
    """What the task asks for beyond the paper's model, each in the words of a message."""
    settings, tables = task.case.settings, tables_in_use(task.case)
    others = [name for name in case_features(task.case) if name not in tables]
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
        _BEYOND_THE_PAPER: (bool(others), " or ".join(others)),
        "extension": (task.extension is not None, "an extension of the model"),
        **{table: (True, f"the table {table}") for table in tables},
    }
    return {feature: words for feature, (applies, words) in asked.items() if applies}


def supports(method: str, task: Task) -> bool:
    return features(task).keys() <= set(supported()[method])


def require_support(method: str, task: Task) -> None:
    """Raise `UnsupportedError`, naming what the method lacks and the methods that have it."""
    lacking = [words for name, words in features(task).items() if name not in supported()[method]]
    if lacking:
        others = " or ".join(other for other in supported() if supports(other, task))
        advice = f"use {others}" if others else "the model has no function for it"
        raise UnsupportedError(
            f"the method {method} cannot handle {' or '.join(lacking)}; {advice}"
        )
