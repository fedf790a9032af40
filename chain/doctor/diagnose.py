"""Putting to a node the questions that a deployment would, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.backends.blocks import Blocks, number_of
from quotaflow.chain.backends.fees import Fees, gwei
from quotaflow.chain.backends.gas import Gas
from quotaflow.chain.backends.identity import client_version, is_development
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.backends.purse import Purse
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.backends.rules import require_rules
from quotaflow.chain.deploy import creation_code, plan_manifest
from quotaflow.chain.doctor import funds, limits
from quotaflow.chain.doctor.checks import Diagnosis, NodeCheck
from quotaflow.chain.errors import LedgerError, UnavailableError
from quotaflow.chain.generations import NEWEST
from quotaflow.chain.keys import development_key
from quotaflow.chain.values import Role, Rules, SiteTerms
from quotaflow.errors import Advice

_SALT = "doctor"
"""A salt for the development keys that stand in for parties. They sign nothing."""


def diagnose(
    access: Access, sites: Sequence[SiteTerms], lanes: int, consortium: Consortium
) -> Diagnosis:
    """Check a node for a deployment of these sites, with so many lanes."""
    rpc = Rpc(str(access.rpc), access.wait_s)
    found, checks = Diagnosis(()), []
    try:
        chain_id, client = rpc.number("eth_chainId"), client_version(rpc)
        examination = _Examination(rpc, access, is_development(rpc, chain_id))
        head = examination.head
        found = Diagnosis((), client, chain_id, number_of(head), int(head["gasLimit"], 16))
        name = client or "A client that does not give its name"
        checks.append(NodeCheck("node", "ok", f"{name}, on chain {chain_id}."))
        for check in examination.checks(sites, lanes, consortium):
            checks.append(check)
    except UnavailableError as error:
        checks.append(NodeCheck("node", "failed", f"Every command would fail, because {error}."))
    return replace(found, checks=tuple(checks))


class _Examination:
    """The checks of one node, made with the parts that a deployment would use."""

    def __init__(self, rpc: Rpc, access: Access, is_development: bool) -> None:
        self._rpc = rpc
        self._access = access
        self._is_development = is_development
        self._blocks = Blocks(rpc)
        self._fees = Fees(rpc, self._blocks, access.max_fee_gwei)
        self._blocks.look_ahead()
        self.head = self._blocks.newest()

    def checks(
        self, sites: Sequence[SiteTerms], lanes: int, consortium: Consortium
    ) -> Iterator[NodeCheck]:
        rpc, head = self._rpc, self.head
        yield limits.check_progress(rpc, head, is_development=self._is_development)
        yield limits.check_sending(rpc)
        yield limits.check_logs(rpc, head)
        yield limits.check_states(rpc, head)
        salt = _SALT if self._is_development or self._access.development_keys else None
        addresses, keys = funds.named_parties(sites, consortium, self._access, salt)
        yield keys

        name = "rules"
        try:
            require_rules(rpc, head["number"])
            yield NodeCheck(name, "ok", "The node runs Cancun's instructions, as the contracts do.")
            name = "fees"
            price_wei = self._fees.first().cap
            yield NodeCheck(name, "ok", f"A transaction would offer up to {gwei(price_wei)}.")
            name = "token"
            creations = self._creations(consortium.token)
            if consortium.token:
                yield NodeCheck(name, "ok", f"{consortium.token} answers as an ERC-20.")
            name = "gas limit"
            gas = Gas(rpc, self._blocks, self._fees)
            needs = {part: gas.limit_for(call) for part, call in creations.items()}
            largest = gas.estimate(creations[max(needs, key=needs.__getitem__)])
        except LedgerError as error:
            cause = error.args[0]
            parts = cause.parts if isinstance(cause, Advice) else (cause,)
            yield NodeCheck(name, "failed", Advice("`deploy` would fail, because ", *parts, "."))
            return
        detail = (
            f"A deployment fits: a transaction may have {gas.most():,} gas, and the largest "
            f"contract needs {largest:,}. Longer writes go in pages."
        )
        yield NodeCheck(name, "ok", detail)
        purse = Purse(rpc, self._blocks, 0, play_ether=salt is not None)
        creation_gas = sum(needs.values())
        listing_gas = len(sites) * funds.SITE_GAS + lanes * funds.LANE_GAS
        total_gas = creation_gas + listing_gas * gas.storage_factor
        write_gas = funds.FIRST_WRITE_GAS * gas.storage_factor
        yield from funds.check_balances(
            purse, addresses, price_wei, creation_gas, total_gas, write_gas
        )

    def _creations(self, token: str | None) -> dict[str, Call]:
        key = development_key(Role.REGULATOR, _SALT)
        manifest = plan_manifest(
            self._access, key, key.address, token=token, is_private=True, generation=NEWEST.number
        )
        code = creation_code(manifest, Rules(0.9, True), None)
        return {part: Call(key, None, data) for part, data in code.items()}
