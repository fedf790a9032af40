"""The generations of the contracts. A ledger keeps the one that it was deployed with.

The rest of `chain` is written for the newest contracts. Each older generation has one adapter,
which derives from that of its successor and states only how it differs from it. So when the
contracts change, one new adapter goes between the newest and the one before, and none is rewritten.
"""

from quotaflow.chain.generations.first import First
from quotaflow.chain.generations.newest import Feature, Generation, contract_name
from quotaflow.chain.generations.second import Second

NEWEST = Generation()
GENERATIONS = {generation.number: generation for generation in (First(), Second(), NEWEST)}

__all__ = ["GENERATIONS", "NEWEST", "Feature", "Generation", "contract_name"]
