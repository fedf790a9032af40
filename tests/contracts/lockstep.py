"""Making each call on the contracts and on the reference model, and comparing all that follows."""

import pickle

from pydantic.alias_generators import to_snake

from contracts.assurance.rig import address, error_name
from quotaflow.chain.errors import RevertError
from tests.contracts.reference.state import Refusal

PARTIES = ["plant", "depot", "trader", "newcomer", "spare"]
COMPARED = {
    "EmissionsReported": ("site", "period", "grams", "totalGrams"),
    "EmissionsEstimated": ("site", "period", "grams", "signer"),
    "EmissionsCorrected": ("site", "period", "oldGrams", "signer"),
    "EmissionsAttested": ("site", "period"),
    "CreditsReturned": ("site", "period", "grams"),
    "CreditsCollected": ("site", "period", "grams"),
    "DeadlineMissed": ("site", "period", "silent"),
    "FineRevised": ("site", "period", "shortfallGrams", "oldFine", "fine"),
    "FineWaived": ("site", "period", "money"),
    "FineRefunded": ("site", "money"),
    "FiguresPosted": ("period", "step", "byPlanner"),
    "ShipmentsReported": ("site", "period", "grams"),
    "QuotaEarned": ("site", "period", "grams"),
    "QuotaWarning": ("site", "period", "emittedGrams", "quotaGrams"),
    "QuotaExceeded": ("site", "period", "emittedGrams", "quotaGrams"),
    "CreditsSurrendered": ("site", "period", "grams", "shortfallGrams"),
    "SiteSettled": ("site", "period", "grams", "shortfallGrams", "fine"),
    "SiteRekeyed": ("site", "oldAccount", "account"),
    "FinePaid": ("site", "payee", "money"),
    "OrderFilled": ("buyer", "seller", "period", "grams", "price"),
    "OrderCancelled": ("order", "owner", "grams"),
    "ForecastPosted": ("period",),
    "ScenarioPosted": ("period",),
    "DemandPosted": ("period", "step", "steps"),
    "DesignCommitted": ("period", "caseHash"),
    "PlanPosted": ("period", "step"),
}


def agree(contracts, model):
    assert contracts == model, f"the contracts give {contracts}, and the model {model}"


def copied(model):
    return pickle.loads(pickle.dumps(model))


def expected_of(model, site):
    return {
        "account": site.account,
        "limitGrams": site.limit,
        "boughtGrams": site.now.bought,
        "creditGrams": model.credits[site.account],
        "escrowedGrams": model.escrowed(site.account),
        "quotaGrams": site.now.quota,
        "earnedGrams": site.now.earned,
        "emittedGrams": site.emitted(site.period),
        "owedGrams": site.due(site.period - 1),
        "overdueGrams": site.due(site.settled),
        "finesDue": model.fines_due(site),
        "withheldGrams": model.withheld(site.account),
        "retired": bool(site.retired),
        "frozen": site.frozen,
    }


def tried(model, now, sender, target, arguments):
    """The model after a call, and the call's events or else the name of its refusal."""
    trial = copied(model)
    trial.now, trial.events = now, []
    try:
        getattr(trial, to_snake(target.partition(".")[2]))(address(sender), *arguments)
    except Refusal as refusal:
        return model, str(refusal)
    return trial, trial.events


class Rehearsal:
    """Calls on the model alone, each kept with the names of its events or of its refusal."""

    def __init__(self, start):
        self.model, self.now, self.calls = start.model, start.rig.next_timestamp, []

    def call(self, sender, target, *arguments):
        self.model, answer = tried(self.model, self.now, sender, target, arguments)
        refused = isinstance(answer, str)
        names = {answer} if refused else {"accepted", *(event[0] for event in answer)}
        names |= {f"{name} in {target}" for name in names}
        self.calls.append(((sender, target, *arguments), names, refused))
        self.now += not refused


class Lockstep:
    """The contracts and the model side by side. `seen` counts events and refusals by name."""

    def __init__(self, rig, model, seen):
        self.rig, self.model, self.seen = rig, model, seen
        self._refused = []

    def call(self, sender, target, *arguments):
        if (sender, target, arguments) in self._refused:
            return  # Nothing has changed since, and the EVM is slow.
        contract, function = target.split(".")
        self.model, expected = tried(self.model, self.rig.next_timestamp, sender, target, arguments)
        try:
            mined = self.rig.send(sender, target, *arguments)
        except RevertError as revert:
            error = error_name(revert.data)
            agree(error, expected)
            self.seen[error] += 1
            self._refused.append((sender, target, arguments))
            return
        self._refused.clear()
        events = [
            (event.name, *(event.args[field] for field in fields))
            for event in self.rig.events(mined)
            if (fields := COMPARED.get(event.name))
        ]
        agree(events, expected)
        self.seen.update(event[0] for event in events)
        if contract == "Planning":
            self._compare_postings()
        elif not self.model.migrating:
            self._compare_sites()
        if contract == "Market" or function == "rekeySite":
            self._compare_book()

    def compare_totals(self):
        """Compare what only adds up, so that a difference still shows at the end of a run."""
        view, model = self.rig.view, self.model
        agree(view("Registry.period"), model.period)
        agree(view("Registry.lastSettled"), model.last_settled)
        for account in map(address, [*PARTIES, "regulator"]):
            holding = [model.credits[account], model.escrowed(account)]
            agree(view("Credits.holdingOf", account), holding)
            agree(view("TestCurrency.balanceOf", account), model.money[account])
        escrowed = view("Credits.balanceOf", self.rig.addresses["Market"])
        agree(view("Credits.surrendered"), model.surrendered)
        agree(view("Credits.issued"), model.credits.total() + escrowed + model.surrendered)

    def _compare_sites(self):
        model = self.model
        positions = self.rig.view("Registry.positions", 0, len(PARTIES))
        standings = self.rig.view("Accounts.standings", 0, len(PARTIES))
        for position, standing, site in zip(positions, standings, model.sites, strict=True):
            agree(position.pop("site") | position | standing, expected_of(model, site))

    def _compare_book(self):
        agree(
            {
                number: (order["owner"], order["buying"], order["remainingGrams"])
                for number, order in zip(*self.rig.view("Market.book", 0, 1000), strict=True)
            },
            {n: (o.owner, o.buying, o.remaining) for n, o in self.model.orders.items()},
        )

    def _compare_postings(self):
        view, model = self.rig.view, self.model
        agree(view("Planning.caseHash"), model.case_hash)
        agree(view("Planning.stepsPosted", model.period), model.steps[model.period])
        for topic, pages in model.postings.items():
            digest, _, end, total = pages[-1]
            agree(view("Planning.postingOf", *topic), [digest, end, total])
