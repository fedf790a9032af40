"""A request is a repeat until its result has been printed, and new from then on."""

import pytest

from quotaflow.chain.attempts import reporting


class Killed(BaseException):
    pass


def transfer(ledger):
    with ledger.attempt("transfer", "A", "B", 5) as earlier:
        return earlier or ledger.transfer("A", "B", 5)


def test_a_result_that_was_never_printed_is_given_again(embedded):
    given = []
    for _ in range(2):
        with pytest.raises(Killed), reporting():
            given.append(transfer(embedded))
            raise Killed
    with reporting():
        assert given == [transfer(embedded)] * 2
    assert embedded.positions()["B"].credits_t == 55
    assert not list(embedded.folder.glob(".unreported*"))


def test_like_requests_that_give_their_results_each_count(embedded):
    with reporting():
        transfer(embedded)
        transfer(embedded)
    transfer(embedded)
    transfer(embedded)
    assert embedded.positions()["B"].credits_t == 70
