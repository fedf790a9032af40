import itertools
import json
from dataclasses import replace

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.keys import Key, Keyring
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.session import Session
from quotaflow.errors import InputError
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation.run import run
from tests.simulation.networks import kiln, two_plants, with_prices

CASE = with_prices(two_plants(quota_for_closed_sites=False, spread_per_t=5), 40, 60)
OPTIONS = {"periods": "all", "steps": 2}


class Stop(BaseException):
    pass


def figures(result):
    """All but the ids of events, which depend on how transactions fell into blocks."""
    return [
        (period.costs, period.flows, period.policies, period.orders, period.alerts)
        for period in result.periods
    ]


@pytest.fixture(
    scope="module",
    params=[(CASE, OPTIONS, [1, 1, 3]), (kiln(), {"scenario": "dear"}, [2, 5])],
    ids=["steps", "years"],
)
def played(request, tmp_path_factory):
    """A case, its options, the transactions between stops on a node, and its unbroken run."""
    case, options, _ = request.param
    return *request.param, run(case, tmp_path_factory.mktemp("unbroken"), **options)


def test_a_run_stopped_again_and_again_ends_as_an_unbroken_one(
    tmp_path, access, monkeypatch, played
):
    case, options, strides, unbroken = played
    deliver, allowed = Session._deliver, 0

    def deliver_some(session, parts):
        """A node keeps each transaction, so even one block's worth can be cut short."""
        nonlocal allowed
        if not (session.folder / "ledger.json").exists():
            return deliver(session, parts)
        delivered = deliver(session, parts[:allowed]) if allowed else None
        allowed -= len(parts)
        if allowed < 0:
            raise Stop
        return delivered

    monkeypatch.setattr(Session, "_deliver", deliver_some)
    # The embedded chain takes back an unfinished step, so there each try gets further.
    budgets = itertools.cycle(strides) if access.rpc else itertools.count()
    for stops, allowed in enumerate(budgets):  # noqa: B007
        try:
            resumed = run(case, tmp_path / "broken", resume=True, access=access, **options)
            break
        except Stop:
            assert stops < 60
    assert stops > 6
    assert figures(resumed) == figures(unbroken)
    assert resumed.strategies == unbroken.strategies


def test_resuming_keeps_the_first_request_and_refuses_another(tmp_path):
    first = run(CASE, tmp_path, periods=2, seed=5)
    stages = []
    assert run(None, tmp_path, resume=True, progress=lambda name, *_: stages.append(name)) == first
    assert stages[0] == "Opening the ledger"
    with pytest.raises(InputError, match="continue it with `resume=True`"):
        run(CASE, tmp_path)
    with pytest.raises(InputError, match="started with seed = 5, not 6"):
        run(CASE, tmp_path, seed=6, resume=True)
    with pytest.raises(InputError, match="another case"):
        run(replace(CASE, lanes=CASE.lanes[1:]), tmp_path, resume=True)
    assert json.loads((tmp_path / "run.json").read_text())["head"] == first.head


def test_a_run_stopped_in_its_design_resumes_with_other_solver_options(tmp_path):
    def stop(stage, done, total):
        if stage == "Designing the network":
            raise Stop

    with pytest.raises(Stop):
        run(CASE, tmp_path, periods=1, progress=stop)
    assert len(run(None, tmp_path, method="extensive", resume=True).periods) == 1
    assert load_solution(tmp_path).method == "extensive"


def test_another_writer_is_kept_out_for_the_whole_run(tmp_path):
    refused = []

    def interfere(stage, done, total):
        if stage == "Running the periods":
            with Ledger.open(tmp_path, Access(wait_s=0.01)) as other:
                with pytest.raises(LedgerError, match="another process is writing") as refusal:
                    other.close_period(other.period())
                refused.append(refusal)

    run(CASE, tmp_path, periods=2, progress=interfere)
    assert len(refused) == 3


def test_a_deployment_that_is_refused_leaves_the_folder_free(tmp_path):
    key = Key(bytes(range(32)))
    twins = tuple(replace(site, address=key.address) for site in CASE.sites)
    with pytest.raises(LedgerError, match="same address"):
        run(replace(CASE, sites=twins), tmp_path, access=Access(keys=Keyring([key])))
    assert len(run(CASE, tmp_path, periods=1).periods) == 1
