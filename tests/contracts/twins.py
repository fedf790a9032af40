"""Random histories of two sites that emit and trade alike, of which only one keeps right figures.

A history runs on the model alone or, through a `Lockstep`, on the contracts as well.
"""

import contextlib
import random

from pydantic.alias_generators import to_snake

from contracts.assurance.rig import address
from tests.contracts.lockstep import copied, expected_of
from tests.contracts.reference.state import BARRED, Refusal

HONEST, ERRING = 1, 2
KEYS = {HONEST: "plant", ERRING: "depot"}
TERMS = (20, 2**64 - 1)
UNIT = 10**9
RECIPES = [("make", 2 * UNIT, UNIT, 0), ("capture", -3 * UNIT, 0, 0)]


class ModelAlone:
    """Takes calls as a `Lockstep` does. The calls here are refused before they change anything."""

    def __init__(self, model):
        self.model = model

    def call(self, sender, target, *arguments):
        self.model.now += 1
        with contextlib.suppress(Refusal):
            getattr(self.model, to_snake(target.partition(".")[2]))(address(sender), *arguments)


class History:
    """The erring site under-reports and stays silent or, with `any_error`, errs either way.

    A `plain` history has no cut in quota, no removal and no ceiling that binds.
    """

    def __init__(self, both, seed, *, any_error, plain):
        self.both, self.random = both, random.Random(seed)
        self.any_error, self.plain = any_error, plain
        self.errors, self.unreported, self.count = [], {}, 0
        self.moved_while_owing = 0
        ceiling = 10**6 if plain else self.random.choice([0, 15, 40])
        for number in KEYS:
            self.regulate("Registry.changeTerms", self.model.period, number, TERMS)
            self.regulate("Shipping.setRecipes", number, RECIPES)
            self.regulate("Shipping.setFactors", number, (0, 0, 0, False, 0, ceiling))
        self.is_silent = False

    @property
    def model(self):
        return self.both.model

    @property
    def sites(self):
        return self.model.sites[:2]

    def regulate(self, target, *arguments):
        self.both.call("regulator", target, *arguments)

    def play(self, steps):
        moves = [self.report, self.produce, self.close, self.settle] * 2
        moves += [self.surrender, self.buy, self.sell, self.put_one_right, self.pay, self.allocate]
        for _ in range(steps):
            self.random.choice(moves)()
        return self

    def report(self):
        period, grams = self.model.period, self.random.randrange(45)
        if not self.is_silent and self.random.random() < 0.3:
            closed = range(self.model.last_settled + 1, period + 1)
            period = self.random.choice([p for p in closed if p not in self.unreported])
        name, told = self._new_id(), self._told(grams)
        self.both.call("plant", "Registry.reportEmissions", period, [(name, grams)])
        if self.is_silent:
            self.unreported[period] = self.unreported.get(period, 0) + grams
            return
        self.both.call("depot", "Registry.reportEmissions", period, [(name, told)])
        self.errors += [(name, grams, 0)] * (told != grams)

    def produce(self):
        if self.is_silent or not self.any_error:
            return
        recipe, per_run, earned, _ = self.random.choice(RECIPES[: 1 if self.plain else 2])
        name, runs = self._new_id(), self.random.randrange(12)
        told = self._told(runs)
        for key, own in (("plant", runs), ("depot", told)):
            made = [(recipe, False, own * UNIT)]
            self.both.call(key, "Shipping.reportOutput", self.model.period, name, [], made)
        self.errors += [(name, runs * per_run // UNIT, runs * earned // UNIT)] * (told != runs)

    def close(self):
        if self.random.random() < 0.3:
            self.regulate("Accounts.setFine", self.model.period, self.random.randrange(3 * 10**6))
        self.regulate("Registry.closePeriod", self.model.period, 0, [TERMS] * 2)
        self.is_silent = self.random.random() < 0.25

    def settle(self):
        self.regulate("Registry.settlePeriod", self.model.last_settled + 1, 0, 2)

    def surrender(self):
        for key in KEYS.values():
            self.both.call(key, "Registry.surrender", self.model.period)

    def buy(self):
        grams = self.random.randrange(1, 30)
        self.regulate("Registry.issue", address("trader"), 2 * grams)
        for key in KEYS.values():
            self.both.call("trader", "Credits.transfer", address(key), grams)

    def sell(self):
        """Both sell what both can. A site that is overdue tries to, on a copy of the model."""
        model = self.model
        for site in self.sites:
            if site.due(site.settled) > 0 and model.credits[site.account]:
                with contextlib.suppress(Refusal):
                    copied(model).transfer(site.account, address("trader"), 1)
                    self.moved_while_owing += 1
        most = min(min(model.credits[s.account], model.sellable(s.account)) for s in self.sites)
        if grams := self.random.randint(0, most):
            for key in KEYS.values():
                self.both.call(key, "Credits.transfer", address("trader"), grams)

    def pay(self):
        if (most := min(20, *map(self.model.fines_due, self.sites))) > 0:
            money = self.random.randint(1, most)
            for site in self.sites:
                if min(self.model.money[own.account] for own in self.sites) >= 2 * money:
                    self.both.call(KEYS[site.number], "Market.payFine", address("regulator"), money)

    def allocate(self):
        quota = self.random.randrange(self.sites[0].now.quota if self.plain else 0, 45)
        for number in KEYS:
            self.regulate("Registry.changeTerms", self.model.period, number, (quota, TERMS[1]))

    def put_one_right(self):
        late = [period for period in self.unreported if period <= self.model.last_settled]
        if late:
            entry = (late[0], self._new_id(), self.unreported.pop(late[0]), "silent")
            self.both.call("verifier", "Registry.estimate", ERRING, *entry)
        elif self.errors:
            old, grams, claim = self.errors.pop(self.random.randrange(len(self.errors)))
            name, right = self._new_id(), (grams, claim, [0] * 3)
            if self.any_error and self.random.random() < 0.2:  # The verifier slips too.
                self.errors.append((name, grams, claim))
                right = (self.random.randrange(300), claim, [0] * 3)
            self.both.call("verifier", "Registry.correct", ERRING, name, old, right, "audit")

    def put_all_right(self):
        while self.unreported and max(self.unreported) > self.model.last_settled:
            if self.model.last_settled + 1 == self.model.period:
                self.close()
            self.settle()
        while self.errors or self.unreported:
            self.put_one_right()
        return self

    def attest_all(self):
        for site in self.sites:
            for period, figures in list(site.periods.items()):
                if figures.heard:
                    signed = (period, site.emitted(period), figures.earned)
                    self.both.call("verifier", "Accounts.attest", site.number, *signed)

    def standings(self):
        """Give how each site stands, and its credits less all that it owes."""
        rows = [expected_of(self.model, site) for site in self.sites]
        for row, site in zip(rows, self.sites, strict=True):
            row["net"] = row["creditGrams"] - site.due(site.period)
            row["earned"] = {
                period: own.earned for period, own in site.periods.items() if own.earned
            }
            row["fines"] = {period: self.model.fine_of(site, period) for period in site.verdicts}
            del row["account"]
        return rows

    def _told(self, truth):
        if self.random.random() < 0.5:
            return truth
        return self.random.randrange(4 * truth + 20 if self.any_error else truth + 1)

    def _new_id(self):
        self.count += 1
        return f"entry-{self.count}"


def honesty_never_loses(both, seed, steps):
    history = History(both, seed, any_error=False, plain=seed % 2).play(steps).put_all_right()
    honest, erring = history.standings()
    assert not history.moved_while_owing, "a site moved credits away while it owed"
    assert erring["creditGrams"] <= honest["creditGrams"], "the erring site has more credits"
    assert erring["net"] <= honest["net"], "the erring site has a smaller debt"
    assert erring["finesDue"] >= honest["finesDue"], "the erring site has a smaller fine"


def a_mistake_can_be_undone(both, seed, steps):
    """A correction collects at once what a cut or a lost removal has left owed, so that where there
    are such, credits and debts are compared once both sites have surrendered."""
    history = History(both, seed, any_error=True, plain=seed % 2).play(steps).put_all_right()
    history.attest_all()
    honest, erring = history.standings()
    for key in ("net", "earned", "fines", "finesDue"):
        assert erring[key] == honest[key], f"a mistake has left its mark on {key}"
    if not history.plain:
        history.surrender()
    honest, erring = history.standings()
    assert erring == honest, "a mistake has left its mark on credits, debt or bar"


def no_state_is_a_dead_end(both, seed, steps):
    """After any history and any mishap, the regulator and the verifier alone clear every site."""
    history = History(both, seed, any_error=True, plain=False).play(steps)
    for mishap in history.random.sample(_mishaps(both), 4):
        mishap()
    _finish_pages(history)
    for order in list(both.model.orders):
        history.regulate("Market.remove", order, "clearing")
    for period in range(both.model.held + 1, both.model.period + 2):
        history.regulate("Accounts.setDeadline", period, 0)
    for number in KEYS:
        history.regulate("Accounts.setFrozen", number, False, "")
        history.regulate("Accounts.reinstateSite", number)
        _mend_figures(history, number)
        history.regulate("Registry.issue", address(KEYS[number]), 10**4)
    history.attest_all()
    history.regulate("Registry.closePeriod", both.model.period, 0, [TERMS] * 2)
    for _ in range(both.model.last_settled + 1, both.model.period):
        history.settle()
    for number in KEYS:
        for period in history.sites[number - 1].verdicts:
            site = history.sites[number - 1]
            money = min(both.model.fine_of(site, period), both.model.fines_due(site))
            history.regulate("Accounts.waiveFine", number, period, max(money, 0), "clearing")
    assert both.model.last_settled + 1 == both.model.period, "the calendar is stuck"
    for row in history.standings():
        assert row["withheldGrams"] != BARRED, "a site stays barred"
        assert (row["withheldGrams"], row["escrowedGrams"]) == (0, 0), "credits stay out of reach"
        assert row["owedGrams"] <= 0 and row["finesDue"] <= 0, "a debt or a fine stays"


def _mishaps(both):
    def call(sender, target, *arguments):
        return lambda: both.call(sender, target, *arguments)

    model, period = both.model, both.model.period
    offer = (False, 1, 2**128 - 1, 0, 0, "", "")
    return [
        call("regulator", "Accounts.setDeadline", model.held + 1, 2**40 - 1),
        call("regulator", "Accounts.setFrozen", ERRING, True, ""),
        call("regulator", "Accounts.retireSite", ERRING),
        call("regulator", "Registry.closePeriod", period, 0, [TERMS]),
        call("regulator", "Registry.settlePeriod", model.last_settled + 1, 0, 1),
        call("plant", "Registry.reportEmissions", period, [("\0" * 1024, 2**64 - 1)]),
        call("plant", "Market.place", offer, []) if model.credits[address("plant")] else bool,
    ]


def _finish_pages(history):
    model = history.model
    if model.closing:
        rest = [TERMS] * (2 - model.closed_count)
        history.regulate("Registry.closePeriod", model.period, model.closed_count, rest)
    elif model.settling_count:
        history.regulate("Registry.settlePeriod", model.last_settled + 1, model.settling_count, 2)


def _mend_figures(history, number):
    site = history.sites[number - 1]
    for old, entry in list(site.entries.items()):
        if entry.grams > 100 and not entry.corrected:
            right = (f"mended-{len(old)}-{old[:20]}", old, (1, 0, [0] * 3), "")
            history.both.call("verifier", "Registry.correct", number, *right)
    for period in range(site.joined, site.period + 1):
        if not site.periods[period].heard:
            history.both.call("verifier", "Registry.estimate", number, period, f"e{period}", 1, "")
