"""The generations of the contracts. A ledger keeps the one that it was deployed with."""

DEFAULT_GENERATION = 2
"""The generation that a new ledger gets."""

PARTS = {
    1: ("registry", "credits", "market", "planning", "currency"),
    2: ("registry", "credits", "market", "planning", "shipping", "currency"),
}
"""Each generation's contracts, in the order in which they are deployed."""

LINKS = {
    1: {
        "registry": ("credits",),
        "credits": ("registry", "market"),
        "market": ("registry", "credits", "currency"),
        "planning": ("registry",),
    },
    2: {
        "registry": ("credits", "market", "shipping"),
        "credits": ("registry", "market"),
        "market": ("registry", "credits", "currency"),
        "planning": ("registry",),
        "shipping": ("registry",),
    },
}
"""The other contracts that each one names."""


def contract_name(part: str) -> str:
    """Name a part's contract. The test currency's ABI serves for any ERC-20."""
    return "TestCurrency" if part == "currency" else part.capitalize()
