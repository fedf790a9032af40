from dataclasses import replace

import pytest

from quotaflow.operations.loading import example_case
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.roadmap import roadmap
from tests.optimizer.works import following, tree, works


def test_a_roadmap_from_a_later_period_leaves_out_what_is_done():
    case = example_case("retrofit")
    existing = {option.site: option for option in case.options if option.existing}

    def without(*sites):
        return {site: option for site, option in existing.items() if site not in sites}

    schedule = Schedule(existing, [without("Hamm")] * 2 + [without("Hamm", "Trento")] * 5)
    assert [roadmap(case, schedule, first) for first in range(5)] == [
        "Close Hamm in 2028; close Trento in 2030.",
        "Close Hamm in 2028; close Trento in 2030.",
        "Close Trento in 2030.",
        "Close Trento in 2030.",
        "Keep the network as it is.",
    ]


WAIT, EARLY, LATE = "coal coal coal coal", "coal coal gas gas", "coal coal coal gas"


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (
            [EARLY, EARLY, LATE, WAIT],
            "In 2034, if 2032 brings “price high”: convert Works to gas. Otherwise wait. "
            "In 2036, if 2032 brings “price low” and 2034 brings “price high”: "
            "convert Works to gas. Otherwise wait.",
        ),
        (
            [LATE, "coal coal coal -", LATE, "coal coal coal -"],
            "In 2036, if 2034 brings “price high”: convert Works to gas. "
            "In 2036, if 2034 brings “price low”: close Works.",
        ),
        (
            [LATE, LATE, LATE, WAIT],
            "In 2036, if 2032 brings “price high”, or if 2034 brings “price high”: "
            "convert Works to gas. Otherwise wait.",
        ),
    ],
)
def test_a_policy_merges_like_branches_and_names_only_the_news_that_matters(paths, words):
    assert following(tree(), *paths).roadmap == f"Now: change nothing. {words}"


def test_a_policy_has_a_row_for_each_node():
    summary = following(tree(), EARLY, EARLY, LATE, WAIT).summary()
    nodes = summary["nodes"]
    assert [row["parent"] for row in nodes] == [None, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7]
    assert [row["investment"] for row in nodes[3:]] == [6000, 6000, 0, 0, 0, 0, 6000, 0]
    assert [row["emissions_t_per_year"] for row in nodes[7:]] == [50, 50, 50, 100]
    assert [(row["period"], row["node"], row["probability"]) for row in summary["changes"]] == [
        ("2034", "2032: price high", 0.5),
        ("2036", "2032: price low / 2034: price high", 0.25),
    ]
    assert len(summary["design"]) == 1 + 1 + 2 + 4


def test_the_summary_says_what_the_bound_rests_on():
    years, year = following(works(), "coal coal coal coal"), following(works(periods=None), "coal")
    proven = [replace(each, method="benders", bound=0.0) for each in (year, years)]
    assert [each.summary()["proof"] for each in (year, *proven)] == [None, "duals", "solver"]
