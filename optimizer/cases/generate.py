"""Synthetic cases after Appendix A of Wu, Yan, Wang and Zhen (2025).

The appendix leaves out locations, fixed costs, base capacities and the forecast. The choices
made for those are marked "ours", and are listed in docs/paper.md. A size that starts with
"freight-" gives a network of the other family instead.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Customer, Kind, Option, Scenario, Settings, Site
from quotaflow.optimizer.cases.cities import draw_places
from quotaflow.optimizer.cases.freight import freight_case
from quotaflow.optimizer.cases.lane_table import Lanes
from quotaflow.optimizer.cases.lanes import with_lanes
from quotaflow.optimizer.scenarios.sampling import seeded
from quotaflow.tables.sheet import check_size

_SYNTHETIC = "Synthetic data, made by `quotaflow generate`. It describes no real company."
ABOUT = (
    f"{_SYNTHETIC}\n\n"
    'The parameters follow Appendix A of Wu, Yan, Wang and Zhen, "Optimizing Blockchain-Enabled\n'
    'Sustainable Supply Chains", IEEE Transactions on Engineering Management 72 (2025).'
)
_FREIGHT = "freight-"
FREIGHT_SIZES = {
    "m": "8x20x100x50",
    "l": "12x40x200x100",
    "xl": "20x50x200x1000",
    "products": "8x20x100x50x5",
    "years": "6x12x50x30x1x8",
}


@dataclass(frozen=True)
class Size:
    """How many producers, centers, customers and scenarios a generated case has."""

    producers: int
    centers: int
    customers: int
    scenarios: int

    def __post_init__(self) -> None:
        source = f"size {self}"
        if min(astuple(self)) < 1:
            raise InputError(f"{source}: each count must be at least 1")
        check_size(f"{source}, options", 9 * (self.producers + self.centers), 8)
        check_size(f"{source}, lanes", self.centers * (self.producers + self.customers), 4)
        check_size(f"{source}, scenarios", self.scenarios + 1, self.customers + 1)

    def __str__(self) -> str:
        return "x".join(map(str, astuple(self)))


SIZES = {
    "isg1": Size(2, 3, 3, 5),
    "isg2": Size(5, 7, 7, 25),
    "isg3": Size(6, 8, 8, 50),
    "isg4": Size(6, 8, 8, 100),
}
"""The sizes in the paper's Table 1."""


@dataclass(frozen=True)
class _Tier:
    """The parameters of one kind of site. Pairs are the ends of uniform distributions."""

    kind: Kind
    label: str
    demand_share: tuple[float, float]
    unit_cost: tuple[float, float]
    saving_per_level: float
    fixed_kg: tuple[float, float, float]
    fixed_cost: tuple[float, float]  # Ours.
    most_in_paper: int


_PRODUCERS = _Tier(
    "producer", "plant", (0.2, 0.5), (50, 3000), 0.05, (300, 250, 200), (5e7, 1.5e8), 6
)
_CENTERS = _Tier("center", "hub", (0.2, 0.4), (10, 30), 0.01, (150, 125, 100), (1e7, 4e7), 8)
_LEVELS = (1, 2, 3)
_ECONOMY_OF_SCALE = 0.7  # Ours: fixed cost grows with capacity to this power.
_COST_PER_CONTROL_LEVEL = 0.1  # Ours.


def parse_size(text: str) -> Size:
    """Read "isg1" to "isg4", or producers x centers x customers x scenarios."""
    text = text.strip().lower()
    if text in SIZES:
        return SIZES[text]
    if counts := re.fullmatch("[x×]".join([r" *(\d{1,9}) *"] * 4), text):
        return Size(*map(int, counts.groups()))
    raise InputError(
        f"unknown size {text!r}; give one of {', '.join(SIZES)}, or the numbers of producers, "
        "centers, customers and scenarios, as in 4x6x10x200, or a freight network, as in freight-m"
    )


def about(size: str) -> str:
    """Say where a generated case of this size comes from."""
    return _SYNTHETIC if size.strip().lower().startswith(_FREIGHT) else ABOUT


def _freight(text: str, seed: int) -> Case:
    """Generate a freight network from a size's name, or from four to six counts."""
    parts = re.split("[x×]", FREIGHT_SIZES.get(text, text))
    if not 4 <= len(parts) <= 6 or not all(re.fullmatch(r" *\d{1,9} *", part) for part in parts):
        raise InputError(
            f"unknown size {_FREIGHT + text!r}; after {_FREIGHT} give one of "
            f"{', '.join(FREIGHT_SIZES)}, or the numbers of producers, centers, customers and "
            "scenarios, and perhaps of products and periods, as in freight-8x20x100x50x2x5"
        )
    counts = [*map(int, parts), 1, 1]
    size, (products, periods) = Size(*counts[:4]), counts[4:6]
    source = f"size {_FREIGHT}{text}"
    if min(products, periods) < 1:
        raise InputError(f"{source}: each count must be at least 1")
    check_size(f"{source}, demand", (size.scenarios + 1) * size.customers * products * periods, 4)
    name = f"Synthetic {_FREIGHT}{text}, seed {seed}"
    return freight_case(name, seeded(seed), **asdict(size), products=products, periods=periods)


def generate_case(size: Size | str, seed: int = 0) -> Case:
    """Generate a feasible case.

    Sizes that differ only in scenarios get the same places and costs.
    """
    if isinstance(size, str) and (text := size.strip().lower()).startswith(_FREIGHT):
        return _freight(text.removeprefix(_FREIGHT), seed)
    size = parse_size(size) if isinstance(size, str) else size
    network, demand_stream = seeded(seed).spawn(2)
    demand = demand_stream.uniform(30, 5000, (size.scenarios, size.customers)).round()
    forecast = demand.mean(axis=0).round().tolist()  # Ours.
    settings = Settings(
        name=f"Synthetic {size}, seed {seed}",
        currency="RMB",
        price_per_t=round(network.uniform(65, 120), 2),
        penalty_per_unit=50_000.0,
        cost_per_unit_km=1.5,
        kg_per_unit_km=1.0,
    )
    # Ours: 5,000 t, as in the paper, until a center has more customers than it has there.
    quota_t = float(round(5000 * max(1, size.customers / size.centers)))
    sites: list[Site] = []
    options: list[Option] = []
    for tier, count in ((_PRODUCERS, size.producers), (_CENTERS, size.centers)):
        places = list(draw_places(count, f" {tier.label}", 0.2, network))
        sites += [
            Site(name, tier.kind, quota_t, quota_t / 20, lat, lon) for name, lat, lon in places
        ]
        options += _options(tier, [name for name, _, _ in places], sum(forecast), network)
    customers = tuple(
        Customer(name, mean, lat, lon)
        for (name, lat, lon), mean in zip(
            draw_places(size.customers, "", 0.2, network), forecast, strict=True
        )
    )
    scenarios = tuple(
        Scenario(f"s{number}", 1 / size.scenarios, tuple(row))
        for number, row in enumerate(demand.tolist(), start=1)
    )
    return with_lanes(
        Case(settings, tuple(sites), tuple(options), customers, Lanes.of(()), scenarios)
    )


def _options(
    tier: _Tier, names: list[str], forecast: float, random: np.random.Generator
) -> Iterator[Option]:
    # Ours: base capacity is the level's number, less where there are more sites than in the
    # paper, and more where even the largest network could not carry the forecast.
    shares = random.uniform(*tier.demand_share, len(names)) * min(
        1, tier.most_in_paper / len(names)
    )
    shares *= max(1, 1 / (_LEVELS[-1] * shares.sum()))
    for name, share in zip(names, shares.tolist(), strict=True):
        fixed_cost, unit_cost = random.uniform(*tier.fixed_cost), random.uniform(*tier.unit_cost)
        for level in _LEVELS:
            for step, fixed_kg in enumerate(tier.fixed_kg):
                scale = level**_ECONOMY_OF_SCALE * (1 + _COST_PER_CONTROL_LEVEL * step)
                yield Option(
                    site=name,
                    capacity_level=str(level),
                    control_level=str(step + 1),
                    fixed_cost=round(fixed_cost * scale, -3),
                    capacity=float(math.ceil(level * share * forecast)),
                    unit_cost=round(unit_cost * (1 - tier.saving_per_level * level), 2),
                    fixed_kg=float(fixed_kg),
                )
