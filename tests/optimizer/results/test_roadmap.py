from quotaflow.operations.loading import example_case
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.roadmap import roadmap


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
