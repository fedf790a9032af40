"""Whole histories of a ledger as command lines, to be played on any chain and compared.

Between them they give every command that writes. Each party has a key of its own.
"""

import json
import random
import re
import shlex
from collections import Counter
from dataclasses import replace

from eth_hash.auto import keccak

from quotaflow.chain.access import Access
from quotaflow.chain.deploy import deploy
from quotaflow.chain.keys import Key, Keyring
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import SiteTerms
from quotaflow.operations.loading import example_case
from quotaflow.optimizer.cases.write import write_case
from tests.ledgers import give_ether
from tests.simulation.networks import two_plants, with_prices

_TWO_PLANTS = with_prices(two_plants(quota_for_closed_sites=False, spread_per_t=5), 40, 60)
_OF_THE_CHAIN = re.compile(r"0x[0-9a-fA-F]{40,}|\b\d+:\d+\b|(?<=chain_id.: )\d+")
"""Addresses, hashes, ids and the places of events, which differ from one chain to the next."""


class Story:
    """Command lines to give in the folder `root`, on the node at `rpc` or the embedded chain.

    `behind` is the node itself, if `rpc` is a proxy. `sites` is the size of a consortium.
    """

    def __init__(self, plot, root, rpc=None, behind=None, sites=4):
        root.mkdir(parents=True)
        self.root, self.rpc, self.sites = root, rpc, sites
        self.faucet = behind or rpc
        self.lines, self.secrets, self.ledgers = [], {}, ("ledger",)
        plot(self)

    def address(self, party):
        """A party's address. On a node it gets ether."""
        if party not in self.secrets:
            self.secrets[party] = keccak(party.encode())
            if self.faucet:
                give_ether(self.faucet, self.address(party))
        return Key(self.secrets[party]).address

    def table(self, name, header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (self.root / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return name

    def commands(self):
        return [shlex.split(line) for line in self.lines]

    def environment(self):
        keys = ",".join(secret.hex() for secret in self.secrets.values())
        return {"QUOTAFLOW_KEY": keys} | ({"QUOTAFLOW_RPC": self.rpc} if self.rpc else {})

    def outcome(self):
        """All that the ledgers hold, less what is the chain's own, as lines to be counted."""
        found = Counter()
        for name in self.ledgers:
            if (self.root / name / "ledger.json").exists():
                with Ledger.open(self.root / name, Access(self.rpc)) as ledger:
                    events = [(e.name, e.site, e.period, e.data) for e in ledger.events()]
                    facts = [*ledger.positions().values(), *ledger.market.book(), ledger.supply()]
                    facts += [json.dumps(event, default=str) for event in events]
                found.update(_OF_THE_CHAIN.sub("", f"{name}: {fact}") for fact in facts)
        return found


def consortium(story):
    """Two years of a scheme: late reports, a newcomer, trades, a revised fine and a lost key."""
    sites, reports = story.sites, 3
    draw, address = random.Random(sites).randrange, story.address
    names = ["Mill", "Kiln", *(f"Works {number}" for number in range(3, sites + 1))]
    quotas = {name: draw(400, 900) for name in names} | {"Mill": 100, "Kiln": 900}

    def emissions(year, among):
        rows = [
            (f"{year}/{part}", name, year, draw(50_000, 300_000) / 1000 / reports)
            for name in among
            for part in range(reports)
        ]
        rows.append((f"{year}/fire", "Mill", year, 400))
        return story.table(f"{year}.csv", "report_id,site,period,emissions_t", rows)

    def members(file, rows):
        return story.table(file, "site,quota_t,address", [(*row, address(row[0])) for row in rows])

    def terms(file, share):
        return story.table(file, "site,quota_t", [(n, q * share) for n, q in quotas.items()])

    joining = [(f"New {number}", 300) for number in range(1, sites // 2 + 1)]
    story.lines += [
        f"deploy {members('sites.csv', quotas.items())} --out ledger --first-period 2030 "
        f"--regulator {address('regulator')} --verifier {address('verifier')} "
        f"--market-maker {address('maker')} "
        "--set carbon.price_per_t=80 --set carbon.spread_per_t=5 --set carbon.fine_per_t=100",
        f"appoint ledger verifier {address('second verifier')}",
        "quote ledger 82 --spread 4 --tonnes 5000",
        "order ledger Kiln sell 30 --price 79",
        "order ledger Mill buy 12",
        "transfer ledger Kiln Mill 7",
        "order ledger Kiln sell 5 --price 200 --last-period 2030",
        f"close ledger --quotas {terms('2031-quotas.csv', 0.9)}",
        f"record ledger {emissions(2030, names[:-1])}",
        f"estimate ledger '{names[-1]}' 210 --period 2030 --reason silent",
        "correct ledger 2030/fire 450 --reason meter",
        f"site add ledger {members('new.csv', joining)}",
        "attest ledger Kiln --period 2030",
        "settle ledger --period 2030",
        "waive ledger Mill 100 --reason hardship",
        "pay ledger Mill --amount 250",
        "pay ledger Mill",
        "correct ledger 2030/fire/correction-1 445 --reason audit",
        "refund ledger Mill",
        "order ledger Mill buy 40 --price 82",
        "surrender ledger Mill",
        "cancel ledger 4",
        "site freeze ledger Kiln --reason inquiry",
        "site unfreeze ledger Kiln",
        "site retire ledger 'New 1'",
        "site reinstate ledger 'New 1'",
        "site rename ledger Kiln Oven",
        f"site rekey ledger Mill {address('new key')}",
        f"site retire ledger '{names[-1]}'",
        f"allocate ledger {story.table('cut.csv', 'site,quota_t', [(n, 350) for n in names[2:]])}",
        f"record ledger {emissions(2031, ['Oven', *names[2:], 'New 1'])}",
        "watch ledger --site Mill --once",
        "close ledger",
        "settle ledger --period 2031",
    ]


def by_hand(story):
    """A period of a network, with each party's step as a command of its own."""
    step = "demand ledger --scenario high --steps 2 --seed 4"
    story.lines += [
        f"deploy {_keyed_case(story)} --out ledger --regulator {story.address('regulator')}",
        *("demand ledger", "plan ledger", "quote ledger 60", step, "permit ledger"),
        *("plan ledger", "ship ledger", "trade ledger", step),
        *("plan ledger", "ship ledger", "trade ledger", "close ledger"),
    ]


def whole_run(story):
    """Two periods of a network in one command."""
    story.lines.append(
        f"run {_keyed_case(story)} --out ledger --resume --periods 2 --steps 2 "
        f"--regulator {story.address('regulator')}"
    )


def years(story):
    """A network that is rebuilt over the years, in one command."""
    story.lines.append(
        f"run {_keyed_case(story, example_case('retrofit'))} --out ledger --resume "
        f"--regulator {story.address('regulator')}"
    )


def migration(story):
    """The last year of a ledger of generation 1, and its move to new contracts."""
    sites = story.sites
    terms = [SiteTerms(f"S{n}", 100 + n, address=story.address(f"S{n}")) for n in range(sites)]
    story.address("regulator")
    story.ledgers = ("ledger", "new")
    reports = [(f"r{n}", f"S{n}", 90 + 9 * n) for n in range(sites)]
    quotas = story.table("quotas.csv", "site,quota_t", [(site.site, 80) for site in terms])
    story.lines += [
        f"record ledger {story.table('reports.csv', 'report_id,site,emissions_t', reports)}",
        "order ledger S2 buy 3",
        f"close ledger --quotas {quotas}",
        "migrate ledger --out new",
    ]
    access = Access(story.rpc, Keyring([Key(story.secrets["regulator"])]))
    deploy(story.root / "ledger", terms, price_per_t=80, access=access, generation=1).close()


def _keyed_case(story, case=_TWO_PLANTS):
    sites = tuple(replace(site, address=story.address(site.name)) for site in case.sites)
    write_case(replace(case, sites=sites), story.root / "case")
    return "case"
