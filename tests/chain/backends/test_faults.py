"""Each client's errors, in the words of its source, are told apart."""

import pytest

from quotaflow.chain.backends.faults import Fault, fault_of, revert_data

WORDS = {
    Fault.RATE_LIMITED: ["project ID request rate exceeded", "Too many requests"],
    Fault.BEHIND: [
        "transaction indexing is in progress",
        "header not found",
        "block not found: 0x186a0",
        "Invalid block param (block not found)",
        "World state unavailable",
        "Nonce too high",
    ],
    Fault.PRUNED: ["missing trie node 1f2e (path )", "Pruned history unavailable"],
    Fault.TOO_MANY_LOGS: [
        "Too many logs requested. Max logs per response is 20000.",
        "Requested range exceeds maximum RPC range limit",
        "query returned more than 10000 results",
        "query exceeds max results 20000, retry with the range 1-2",
    ],
    Fault.OUT_OF_GAS: [
        "gas required exceeds allowance (4700000)",
        "out of gas: gas exhausted during memory expansion: 30000",
        "Transaction gas limit exceeds block gas limit",
        "Transaction gas limit cap exceeded",
        "exceeds max transaction gas limit",
        "gas limit reached",
        "transaction gas limit too high (cap: 16777216, tx: 20000000)",
        "transaction gas limit (60000000) is greater than the cap (16777216)",
        "Transaction processing could not be completed due to an exception",
    ],
    Fault.OVER_FEE_CAP: [
        "tx fee (1.20 ether) exceeds the configured cap (1.00 ether)",
        "Transaction fee cap exceeded",
    ],
    Fault.OVERSIZED: ["oversized data: transaction size 140000, limit 131072"],
    Fault.UNDERPRICED: [
        "replacement transaction underpriced",
        "Gas price below configured minimum gas price",
        "Gas price below current base fee",
        "max fee per gas less than block base fee",
        "transaction priority fee below minimum required priority fee 5",
    ],
    Fault.ALREADY_KNOWN: ["already known", "Known transaction"],
    Fault.NONCE_USED: ["nonce too low: next nonce 4, tx nonce 3", "Nonce too low"],
    Fault.BUSY: [
        "txpool is full",
        "account limit exceeded",
        "nonce too far in future",
        "Transaction nonce is too distant from current sender nonce",
        "Initial sync is still in progress",
    ],
    Fault.DROPPED: ["Timeout expired", "execution aborted (timeout = 10s)"],
    Fault.OTHER: [
        "Sender account not authorized to send transactions",
        "insufficient funds for gas * price + value",
    ],
    Fault.FORBIDDEN: ["Method not enabled", "the method eth_x does not exist/is not available"],
}


@pytest.mark.parametrize("fault", WORDS, ids=lambda fault: fault.name)
def test_an_error_is_told_by_its_words(fault):
    assert {words: fault_of(200, -32000, words) for words in WORDS[fault]} == dict.fromkeys(
        WORDS[fault], fault
    )


def test_without_words_the_status_tells():
    found = [fault_of(status) for status in (429, 413, 504, 401)]
    assert found == [Fault.RATE_LIMITED, Fault.OVERSIZED, Fault.DROPPED, Fault.FORBIDDEN]


def test_a_revert_is_found_in_each_clients_shape():
    assert revert_data(3, "execution reverted", "0x1234") == b"\x12\x34"
    assert revert_data(-32015, "VM execution error.", "Reverted 0x1234") == b"\x12\x34"
    assert revert_data(-32000, "execution reverted", None) == b""
    assert revert_data(-32000, "header not found", None) is None
