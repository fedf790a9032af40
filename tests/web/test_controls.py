"""The page offers no control that could not change a plan, and leaves out none that could."""

from dataclasses import replace

import numpy as np
import pytest

import quotaflow
from quotaflow.operations.what_if.changes import Changes, changed
from quotaflow.operations.what_if.controls import all_settings, controls, effective_settings
from quotaflow.optimizer.cases.changes import periods_between
from quotaflow.optimizer.methods.extensive import tight_form
from quotaflow.optimizer.methods.task import Task
from tests.web.kilns import kilns


def program(case):
    whole = tight_form(Task(case)).program()
    parts = (whole.cost, whole.row_lower, whole.row_upper, whole.matrix.data, [whole.offset])
    parts += (case.lanes.unit_kg,)
    return np.concatenate(parts).tobytes()


def other_value(control):
    if control.choices:
        return next(choice for choice in control.choices if choice != control.value)
    return f"{0.7 * float(control.value) or 0.3:g}" if control.value else "250"


@pytest.mark.parametrize("name", ["kilns", "road-rail", "retrofit"])
def test_a_setting_is_offered_if_and_only_if_it_changes_the_model(name, tmp_path):
    if name == "kilns":
        case = quotaflow.read_case(kilns(tmp_path / name))
    else:
        case = periods_between(quotaflow.example_case(name), 0, 2)
        case = case.with_scenarios([replace(s, probability=0.5) for s in case.scenarios[:2]])
    factors = {control.key for control in controls(case) if control.group == "factors"}
    before, offered, wrong = program(case), effective_settings(case) | factors, []
    if len(case.scenarios) == 1:
        offered.add("risk.cvar_weight")  # It adds a tail that is the one scenario again.
    for control in {c.key: c for c in (*all_settings(case).values(), *controls(case))}.values():
        changes = Changes(**{control.group: {control.key: other_value(control)}})
        try:
            variant, _ = changed(case, changes, lambda _: None)
        except quotaflow.InputError:
            continue  # It needs another setting, and the message says which.
        if (program(variant) != before) != (control.key in offered):
            wrong.append((control.key, control.key in offered))
    assert wrong == []


def test_a_share_may_be_typed_as_a_percentage_and_quota_scales_what_is_earned():
    case = quotaflow.example_case("retrofit")
    sites = tuple(replace(s, benchmark_kg=40) for s in case.sites)
    changes = Changes({"horizon.discount_rate": "8.5%"}, {"quota": "0.5"})
    variant, _ = changed(replace(case, sites=sites), changes, lambda _: None)
    assert variant.settings.discount_rate == pytest.approx(0.085)
    assert {site.benchmark_kg for site in variant.sites} == {20}
