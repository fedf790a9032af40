"""Small random cases that reach every setting and the awkward corners."""

import math
import random

from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site


def random_case(seed):
    """Some are infeasible. Lanes go missing, emit nothing or cost nothing; caps bind."""
    rng = random.Random(seed)

    def maybe_zero(low, high, chance=0.15):
        return 0.0 if rng.random() < chance else round(rng.uniform(low, high), 2)

    def site(name, kind):
        return Site(
            name,
            kind,
            quota_t=maybe_zero(0.3, 4, 0.08),
            purchase_limit_t=rng.choice([0.0, 0.2, 1.0, math.inf]),
            status=rng.choice(["candidate"] * 10 + ["open", "closed"]),
            banked_t=rng.choice([0.0] * 10 + [0.5, -0.15]),
        )

    producers = [site(f"P{i}", "producer") for i in range(rng.randint(2, 3))]
    centers = [site(f"L{i}", "center") for i in range(rng.randint(2, 3))]
    customers = [Customer(f"K{i}", maybe_zero(10, 50)) for i in range(rng.randint(1, 4))]
    options = [
        Option(
            place.name,
            str(size),
            str(control),
            fixed_cost=round(base * size**0.7 * rng.uniform(1, 1.1) ** control),
            capacity=capacity * size,
            unit_cost=maybe_zero(1, 6),
            fixed_kg=maybe_zero(50, 400) / control,
            unit_kg=unit_kg / control,
        )
        for place in producers + centers
        for base, capacity, unit_kg in [
            (rng.uniform(200, 2000), rng.randint(30, 90), maybe_zero(1, 20, 0.5))
        ]
        for size in range(1, rng.randint(2, 3) + 1)
        for control in range(1, rng.randint(1, 2) + 1)
    ]
    pairs = [(a, b) for a in producers for b in centers]
    pairs += [(a, b) for a in centers for b in customers]
    lanes = [
        Lane(a.name, b.name, maybe_zero(1, 15), maybe_zero(2, 50))
        for a, b in pairs
        if rng.random() > 0.15
    ]
    weights = [rng.choice([0, 1, 1, 2, 3]) for _ in range(rng.randint(0, 6))] + [1]
    prices_vary = rng.random() < 0.4
    scenarios = [
        Scenario(
            f"s{i}",
            weight / sum(weights),
            tuple(maybe_zero(1, 80) for _ in customers),
            maybe_zero(5, 400) if prices_vary else None,
            {s.name: rng.choice([0.0, 0.5]) for s in producers + centers if rng.random() < 0.1},
        )
        for i, weight in enumerate(weights)
    ]
    settings = Settings(
        price_per_t=maybe_zero(10, 300, 0.1),
        penalty_per_unit=maybe_zero(20, 200, 0.05),
        name=f"random-{seed}",
        spread_per_t=maybe_zero(5, 120, 0.5),
        trading=rng.random() < 0.75,
        quota_for_closed_sites=rng.random() < 0.5,
        penalty_on=rng.choice(["center", "lane", "customer", "demand"]),
        baseline_cost=rng.random() < 0.5,
        cvar_weight=rng.choice([0.0, 0.0, 0.0, 0.4, 1.0]),
        cvar_level=rng.choice([0.5, 0.8, 0.9]),
    )
    return Case(settings, *map(tuple, (producers + centers, options, customers, lanes, scenarios)))
