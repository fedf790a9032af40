"""Making each call on the contracts and on the reference model, and comparing all that follows."""

import copy

from contracts.assurance.rig import address
from quotaflow.chain.abi import decode_error
from quotaflow.chain.errors import RevertError
from tests.contracts.reference import Refusal

PARTIES = ["plant", "depot", "trader", "newcomer"]
NAMES = {address(party): party for party in PARTIES}
COMPARED = {
    "EmissionsReported": ("site", "period", "grams", "totalGrams"),
    "EmissionsCorrected": ("site", "period", "oldGrams", "grams"),
    "QuotaWarning": ("site", "period", "emittedGrams", "quotaGrams"),
    "QuotaExceeded": ("site", "period", "emittedGrams", "quotaGrams"),
    "CreditsSurrendered": ("site", "period", "grams", "shortfallGrams"),
    "OrderFilled": ("buyer", "seller", "period", "grams", "price"),
    "OrderCancelled": ("order", "owner", "grams"),
}


def agree(contracts, model):
    assert contracts == model, f"the contracts give {contracts}, and the model {model}"


class Lockstep:
    """The contracts and the model side by side. `seen` counts events and refusals by name."""

    def __init__(self, rig, model, seen):
        self.rig, self.model, self.seen = rig, model, seen
        self._refused = []

    def call(self, sender, function, method, *arguments, encoded=None):
        """`encoded` is the contract's form of the arguments, where it is not the model's."""
        if (sender, function, arguments) in self._refused:
            return  # Nothing has changed since, and the EVM is slow.
        trial = copy.deepcopy(self.model)
        trial.now, trial.events = self.rig.next_timestamp, []
        try:
            getattr(trial, method)(sender, *arguments)
            expected, self.model = trial.events, trial
        except Refusal as refusal:
            expected = str(refusal)
        try:
            mined = self.rig.send(sender, function, *(encoded or arguments))
        except RevertError as revert:
            error = decode_error(revert.data).name
            agree(error, expected)
            self.seen[error] += 1
            self._refused.append((sender, function, arguments))
            return
        self._refused.clear()
        events = [
            (event.name, *(NAMES.get(event.args[field], event.args[field]) for field in fields))
            for event in self.rig.events(mined)
            if (fields := COMPARED.get(event.name))
        ]
        agree(events, expected)
        self.seen.update(event[0] for event in events)
        self._compare_sites()
        self._compare_supply()
        if function.startswith("Market"):
            self._compare_market()

    def _compare_sites(self):
        model = self.model
        agree(self.rig.view("Registry.period"), model.period)
        positions = self.rig.view("Registry.positions", 0, len(PARTIES))
        for position, (name, site) in zip(positions, model.sites.items(), strict=True):
            agree(
                tuple(position["site"].values()),
                (address(name), site.quota, site.limit, site.emitted, site.bought, site.owed),
            )
            agree(position["creditGrams"], model.credits[name])
            agree(position["escrowedGrams"], model.escrowed(name))

    def _compare_supply(self):
        view, model = self.rig.view, self.model
        for party in PARTIES:
            if party not in model.sites:
                agree(view("Credits.balanceOf", address(party)), model.credits[party])
        escrowed = view("Credits.balanceOf", self.rig.addresses["Market"])
        agree(view("Credits.surrendered"), model.surrendered)
        agree(view("Credits.issued"), model.credits.total() + escrowed + model.surrendered)

    def _compare_market(self):
        view, model = self.rig.view, self.model
        agree(
            {
                number: (NAMES[order["owner"]], order["buying"], order["remainingGrams"])
                for number, order in zip(*view("Market.book", 0, 1000), strict=True)
            },
            {n: (order.owner, order.buying, order.remaining) for n, order in model.orders.items()},
        )
        for party in PARTIES:
            agree(view("TestCurrency.balanceOf", address(party)), model.money[party])
