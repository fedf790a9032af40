"""The bundled cases. All are synthetic."""

from pathlib import Path

from quotaflow.errors import InputError

EXAMPLES = {
    "car-maker": "A car maker in China, under the paper's rules",
    "carbon-price": "A glass maker whose best network changes with the carbon price",
    "road-rail": "A maker of building products, whose freight a dearer credit moves to rail",
    "retrofit": "A tile maker under a falling cap, who must choose when to electrify each kiln",
    "ammonia": "A fertiliser maker who can make ammonia in two ways, or import it across a border",
    "wait-and-see": "A lime maker for whom capture is worth waiting for, until the price is known",
}


def example_path(name: str = "car-maker") -> Path:
    """The folder of a bundled case."""
    if name not in EXAMPLES:
        raise InputError(f"unknown example {name!r}; choose one of {', '.join(EXAMPLES)}")
    return Path(__file__).parent / name.replace("-", "_")
