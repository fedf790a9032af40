"""A planner who clicks, types, goes back and restarts at random loses nothing."""

import os
import random
import re
from urllib.parse import urlsplit

import pytest
import requests
from playwright.sync_api import expect

import quotaflow
from quotaflow.operations.what_if.changes import Terms
from quotaflow.operations.what_if.store import Variants
from tests.web.looking import PATIENCE_MS, wait_until

SEEDS = range(int(os.environ.get("QUOTAFLOW_WALKS", "1")))
STEPS = 30
PRICE, DEMAND, GAP = "settings:carbon.price_per_t", "factors:demand", "gap_percent"
NEXT_STATUS = {"candidate": "open", "open": "closed", "closed": "candidate"}
FIELDS = "form => Object.fromEntries([...new FormData(form)])"


class Planner:
    """Remembers what it typed on each variant's page, and the best that each has stored."""

    def __init__(self, page, serve, folder, workers, seed):
        self.page, self.serve, self.folder, self.workers = page, serve, folder, workers
        self.random, self.variants = random.Random(seed), Variants(folder)
        self.root, self.history = page.url.removesuffix("variants/1"), [1]
        self.typed, self.gap, self.best = {}, "0.01", {}

    @property
    def number(self):
        return self.history[-1]

    def stored(self):
        case = self.variants[self.number].case
        values = {f"statuses:{site.name}": site.status for site in case.sites}
        return values | {PRICE: f"{case.settings.price_per_t:g}", DEMAND: "1"}

    def meant(self):
        return self.stored() | self.typed.get(self.number, {})

    def type(self):
        name = self.random.choice([PRICE, DEMAND])
        text = self.random.choice({PRICE: ["20", "75", "140"], DEMAND: ["0.5", "0.9", "1"]}[name])
        self.page.locator(f"[name='{name}']").fill(text)
        self.typed.setdefault(self.number, {})[name] = text

    def set_gap(self):
        self.gap = self.random.choice(["0", "0.01", "40"])
        self.page.get_by_label("Prove to within").fill(self.gap)

    def press_a_site(self):
        site = self.random.choice(self.variants[self.number].case.sites).name
        self.page.locator(f".marker[data-site='{site}']").dispatch_event("click")
        name = f"statuses:{site}"
        self.typed.setdefault(self.number, {})[name] = NEXT_STATUS[self.meant()[name]]

    def solve(self):
        self.workers.hold(False)
        self.wait_for_jobs()
        self.workers.hold(self.random.random() < 0.6)
        button, meant, jobs = self.page.locator(".primary"), self.meant(), len(self.workers.asked)
        if button.is_disabled():
            return
        before, is_changed = self.variants[self.number].case, meant != self.stored()
        button.click(click_count=self.random.choice([1, 2]))
        wait_until(lambda: len(self.workers.asked) > jobs)
        folder, terms = self.workers.asked[-1]
        if is_changed:
            del self.typed[self.number]
            self.history.append(int(folder.name))
            self.page.wait_for_url(re.compile(f"/{self.number}$"))
        expect(self.page.locator("form.changes[inert]")).to_have_count(0, timeout=PATIENCE_MS)
        assert (len(self.workers.asked), int(folder.name)) == (jobs + 1, self.number)
        assert terms == Terms(float(self.gap) / 100)
        assert self.stored() == meant | {DEMAND: "1"}
        demand = self.variants[self.number].case.customers[0].demand
        assert demand == pytest.approx(before.customers[0].demand * float(meant[DEMAND]))

    def stop(self):
        name = self.random.choice(["Stop", "Stop", "Give up"])
        buttons = self.page.get_by_role("button", name=name)
        buttons.evaluate_all("all => all.forEach(one => [one.click(), one.click()])")
        self.workers.hold(False)

    def reload(self):
        self.page.reload()

    def back(self):
        if len(self.history) > 1:
            self.page.go_back()
            self.history.pop()

    def open_another(self):
        others = [v.number for v in self.variants if v.number != self.number]
        if others:
            self.history.append(self.random.choice(others))
            self.page.goto(f"{self.root}variants/{self.number}")

    def restart(self):
        self.serve.stop()
        self.root = self.serve(self.folder, urlsplit(self.root).port)
        self.history = [self.number]
        self.page.goto(f"{self.root}variants/{self.number}")

    def wait_for_jobs(self):
        wait_until(lambda: ">Solving<" not in requests.get(f"{self.root}what-if").text)
        self.page.wait_for_selector("#standing:not([data-state=solving])")

    def check(self):
        shown, meant = self.page.locator("form.changes").evaluate(FIELDS), self.meant()
        assert {name: shown[name] for name in meant} == meant and shown[GAP] == self.gap
        changes = sum(meant[name] != value for name, value in self.stored().items())
        assert self.page.locator(".forced li").count() == changes
        on_map = self.page.locator(".marker[data-site]").evaluate_all(
            "all => all.map(({dataset}) => [`statuses:${dataset.site}`, dataset.status])"
        )
        assert dict(on_map) == {name: meant[name] for name in meant if "statuses:" in name}
        for variant in self.variants:
            if variant.number in self.best or variant.headline:
                solution = variant.solution()
                cost, bound = self.best.get(variant.number, (solution.objective, solution.bound))
                slack = 1e-9 * abs(cost)
                assert solution.objective <= cost + slack and solution.bound >= bound - slack
                self.best[variant.number] = solution.objective, solution.bound


@pytest.mark.parametrize("seed", SEEDS)
def test_no_walk_loses_a_plan_or_what_was_typed(visit, serve, tmp_path, workers, seed):
    quotaflow.generate_case("3x4x6x3", seed=seed, out=(folder := tmp_path / "case"))
    requests.post(f"{(address := serve(folder))}open/folder")
    page = visit(f"{address}variants/1", outages=True)
    planner = Planner(page, serve, folder, workers, seed)
    once = ["type", "press_a_site", "reload", "open_another", "restart"]
    steps = [*once, *["set_gap", "stop", "back"] * 2, *["solve"] * 4] * (STEPS // 15)
    for step in planner.random.sample(steps, len(steps)):
        getattr(planner, step)()
        planner.check()
    workers.hold(False)
    planner.wait_for_jobs()
    planner.check()
    assert planner.best
