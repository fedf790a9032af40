"""What geth, Besu, Nethermind, Reth and hosted nodes do that Anvil does not, for the proxy.

Each function makes one quirk. The codes and words of the errors are those in the client's source.
"""

import itertools
import random
from collections import Counter

import rlp

from tests.chain.backends.proxy import DROP, Http, error

SEND = "eth_sendRawTransaction"
LOOK_UPS = ("eth_getTransactionReceipt", "eth_getTransactionByHash")
STATE_READS = (
    "eth_call",
    "eth_estimateGas",
    "eth_getBalance",
    "eth_getCode",
    "eth_getTransactionCount",
)
NOTHING = {"result": None}


def height(ask):
    return int(ask("eth_blockNumber")["result"], 16)


def offer(params):
    """The tip, the fee cap and the gas of a signed transaction."""
    signed = bytes.fromhex(params[0][4:])
    return tuple(map(int.from_bytes, rlp.decode(signed)[2:5])) if signed else (0, 0, 0)


def stale_latest():
    """A load balancer: `latest` is always a block behind, though the newest can be had."""

    def quirk(method, params, ask):
        if method != "eth_blockNumber" and not any(p in ("latest", "pending") for p in params):
            return ask(method, *params)
        stale = hex(max(0, height(ask) - 1))
        if method == "eth_blockNumber":
            return {"result": stale}
        return ask(method, *(stale if p in ("latest", "pending") else p for p in params))

    return quirk


def lagging_replica(seed=0, requests=12):
    """A load balancer: after each block, half the next requests go to a replica that lacks it."""
    chance, since = random.Random(seed), Counter()

    def quirk(method, params, ask):
        newest = height(ask)
        since[newest] += 1
        is_write = method in (SEND, "eth_sendTransaction")
        if is_write or not newest or since[newest] > requests or chance.random() < 0.5:
            return ask(method, *params)
        return _as_of(newest - 1, method, params, ask)

    return quirk


def _as_of(last, method, params, ask):
    params = [hex(last) if p in ("latest", "pending") else p for p in params]
    if method == "eth_blockNumber":
        return {"result": hex(last)}
    if method in STATE_READS and int(params[1], 16) > last:
        return error("header not found", -32000)
    answer = ask(method, *params)
    found = answer.get("result")
    if isinstance(found, list) and method == "eth_getLogs":
        known = [log for log in found if int(log["blockNumber"], 16) <= last]
        if "blockHash" in params[0] and known != found:
            return error("unknown block", -32000)
        return {"result": known}
    if isinstance(found, dict):
        number = found.get("blockNumber") or found.get("number")
        return NOTHING if number and int(number, 16) > last else answer
    return answer


def indexing():
    """geth on a new chain: a hash that is not mined, or only just, is an error and not null.

    Meanwhile it reports progress as if it were syncing, though it lacks no block.
    """
    asked = set()

    def quirk(method, params, ask):
        if method == "eth_syncing":
            blocks = {"currentBlock": hex(height(ask)), "highestBlock": "0x0"}
            return {"result": blocks | {"txIndexRemainingBlocks": "0x1"}}
        answer = ask(method, *params)
        if method in LOOK_UPS and (params[0] not in asked or answer.get("result") is None):
            asked.add(params[0])
            return error("transaction indexing is in progress", -32000)
        return answer

    return quirk


def too_many_logs(most=20):
    """Nethermind: the refusal comes under HTTP 503."""

    def quirk(method, params, ask):
        answer = ask(method, *params)
        if method == "eth_getLogs" and len(answer.get("result") or ()) > most:
            return Http(503, error(f"Too many logs requested. Max logs per response is {most}."))
        return answer

    return quirk


def log_range(blocks=8, refusal=None):
    """Besu: a range has a limit. Behind a gateway, one that is too heavy may just time out."""

    def quirk(method, params, ask):
        if method == "eth_getLogs" and "toBlock" in params[0]:
            first, last = (int(params[0][end], 16) for end in ("fromBlock", "toBlock"))
            if last - first >= blocks:
                return refusal or error("Requested range exceeds maximum RPC range limit")
        return ask(method, *params)

    return quirk


def undated_logs():
    """Older releases of every client: a log does not give its block's time."""

    def quirk(method, params, ask):
        answer = ask(method, *params)
        for log in answer.get("result") or () if method == "eth_getLogs" else ():
            log.pop("blockTimestamp", None)
        return answer

    return quirk


def transaction_size(most=131_072):
    """geth and Reth: the pool takes no larger transaction."""

    def quirk(method, params, ask):
        if method == SEND and (size := len(params[0]) // 2 - 1) > most:
            return error(f"oversized data: transaction size {size}, limit {most}", -32000)
        return ask(method, *params)

    return quirk


def transaction_gas(most):
    """Reth: the pool may allow a transaction less gas than a block has."""

    def quirk(method, params, ask):
        if method == SEND and offer(params)[2] > most:
            return error("exceeds max transaction gas limit", -32000)
        return ask(method, *params)

    return quirk


def estimate_cap(most):
    """geth: an estimate stops at the fork's cap on a transaction or the node's own, and says so."""

    def quirk(method, params, ask):
        if method != "eth_estimateGas":
            return ask(method, *params)
        answer = ask(method, params[0] | {"gas": hex(most)}, *params[1:])
        if "gas" in answer.get("error", {}).get("message", "").lower():
            return error(f"gas required exceeds allowance ({most})", -32000)
        return answer

    return quirk


def fee_cap(most_wei=10**18):
    """geth, Besu and Reth: a transaction may offer only so much for all its gas."""

    def quirk(method, params, ask):
        if method == SEND and (fee := offer(params)[1] * offer(params)[2]) > most_wei:
            return error(f"tx fee ({fee} wei) exceeds the configured cap ({most_wei} wei)", -32000)
        return ask(method, *params)

    return quirk


def least_tip(wei):
    """Reth: the pool wants a larger tip than `eth_gasPrice` suggests."""

    def quirk(method, params, ask):
        if method == SEND and offer(params)[0] < wei:
            words = f"transaction priority fee below minimum required priority fee {wei}"
            return error(words, -32003)
        return ask(method, *params)

    return quirk


def halts():
    """Besu: a call that runs out of gas is only said to have met an exception."""

    def quirk(method, params, ask):
        answer = ask(method, *params)
        if method in STATE_READS and "gas" in answer.get("error", {}).get("message", "").lower():
            words = "Transaction processing could not be completed due to an exception"
            return error(words, -32000)
        return answer

    return quirk


def call_gas(most):
    """Any client: the gas of a view has a cap, which may be that of a block."""

    def quirk(method, params, ask):
        if method == "eth_call":
            params = ({"gas": hex(most)} | params[0], *params[1:])
        return ask(method, *params)

    return quirk


def rate_limit(every=13, refusal=None):
    """Hosted nodes: a request over the limit gets -32005 under HTTP 200."""
    count = itertools.count(1)

    def quirk(method, params, ask):
        if next(count) % every == 0:
            return refusal or error("project ID request rate exceeded")
        return ask(method, *params)

    return quirk


def recent_states(kept=128):
    """geth: the state of older blocks is gone."""

    def quirk(method, params, ask):
        is_numbered = method in STATE_READS and params[1].startswith("0x")
        if is_numbered and int(params[1], 16) <= height(ask) - kept:
            return error(f"historical state {'0' * 64} is not available", -32000)
        return ask(method, *params)

    return quirk


def lost_answers(every=5):
    """Any network: a transaction arrives, and the connection drops before its answer."""
    count = itertools.count(1)

    def quirk(method, params, ask):
        answer = ask(method, *params)
        return DROP if method == SEND and next(count) % every == 0 else answer

    return quirk


def besu(*, accounts=False):
    """Besu: it says so, whatever its chain's id, and holds no account that could pay for others."""

    def quirk(method, params, ask):
        if method == "web3_clientVersion":
            return {"result": "besu/v25.9.0/linux-x86_64/openjdk-java-21"}
        if method == "eth_accounts" and not accounts:
            return {"result": []}
        return ask(method, *params)

    return quirk


def every_quirk(*, accounts=False):
    """All of them, in the order in which a request would meet them.

    The node behind adds the last two: a block of 4.7 million gas, and the chain id 1337.
    """
    return [
        rate_limit(),
        lost_answers(),
        besu(accounts=accounts),
        log_range(),
        log_range(4, Http(504)),
        too_many_logs(),
        undated_logs(),
        indexing(),
        transaction_size(),
        transaction_gas(4_400_000),
        fee_cap(),
        halts(),
        stale_latest(),
        lagging_replica(),
        recent_states(),
    ]


CONSORTIUM_NODE = ("--chain-id", "1337", "--gas-limit", "4700000")
"""Anvil's options for the chain of Besu's QBFT tutorial."""
