"""Tables that only a study adds to a case, to ask a question of it. No file holds them."""

from dataclasses import dataclass

from quotaflow.optimizer.cases.schema import column, table


@table("requirements", "site", registry={})
@dataclass(frozen=True)
class Requirement:
    """A site must run one of some options in one of some periods, or must not, on every path."""

    site: str = column("The site")
    levels: tuple[tuple[str, str], ...] = column("The options, by capacity and control level")
    periods: tuple[str, ...] = column("The periods")
    runs: bool = column("Whether it must, or must not")


@table("outside_charge", "price_per_t", registry={})
@dataclass(frozen=True)
class OutsideCharge:
    """A price on the emissions that no site answers for, such as those upstream."""

    price_per_t: float = column("The price of a tonne")
