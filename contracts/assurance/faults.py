"""Deliberate faults, each with the checks that must catch it."""

from contracts.assurance import checks, proofs
from contracts.assurance.planting import Catch, Fault


def fuzz(test: str) -> Catch:
    return Catch(checks.fuzz_tests, f"FAIL.*{test}", (test,))


def invariant(claim: str, test: str = "invariant_credits") -> Catch:
    return Catch(checks.invariants, f"FAIL: {claim}", (test,))


def machine(name: str, difference: str = "") -> Catch:
    return Catch(checks.state_machine, f"AssertionError: the contracts give.*{difference}", (name,))


def proof(contract: str, call: str) -> Catch:
    """halmos says FAIL only with a counterexample, and TIMEOUT or ERROR without one."""
    return Catch(proofs.proof, rf"\[FAIL\].* check_{call}\(", (f"{contract}Proof", rf"{call}\("))


FAULTS = [
    Fault(
        "a seller's proceeds are rounded up",
        "Market",
        "_moneyDown(sell.value + value) - _moneyDown(sell.value)",
        "_moneyUp(sell.value + value) - _moneyUp(sell.value)",
        [
            proof("Rounding", "cross"),
            fuzz("aSellerWhoSplitsNeverGetsMore"),
            invariant("rounding gives nothing away"),
        ],
    ),
    Fault(
        "a cancelled order can be cancelled again",
        "Market",
        "delete _orders[id];",
        "",
        [proof("Rounding", "cancel"), fuzz("cancellingReturnsWhatIsLeftOnce")],
        long=True,
    ),
    Fault(
        "a false answer from the currency is ignored",
        "Market",
        "CURRENCY.safeTransfer(to, money)",
        "CURRENCY.transfer(to, money)",
        [
            Catch(checks.artifacts, "Stale: Market.json"),
            Catch(checks.slither, "unchecked-transfer"),
            fuzz("aFalseAnswer"),
        ],
        long=True,
    ),
    Fault(
        "the currency can call back to cancel",
        "Market",
        "cancel(uint256 id) external nonReentrant",
        "cancel(uint256 id) external",
        [fuzz("noPaymentLetsTheCurrencyBack")],
        long=True,
    ),
    Fault(
        "a plain transfer gets round the purchase limit",
        "Credits",
        "if (from != to) REGISTRY",
        "if (from == MARKET) REGISTRY",
        [
            proof("CreditsLimit", "transfer"),
            fuzz("noMixOfRoutes"),
            invariant("(grams past a purchase limit|sales by a site in arrears)"),
        ],
    ),
    Fault(
        "a surrender counts what was asked, not what was burnt",
        "Credits",
        "surrendered += grams;",
        "surrendered += most;",
        [proof("Supply", "surrender")],
    ),
    Fault(
        "an old key keeps its escrow",
        "Credits",
        "delete escrowOf[old];",
        "",
        [proof("Supply", "rekey"), invariant("an old key holds nothing")],
        long=True,
    ),
    Fault(
        "credits that a new key brings are not counted as bought",
        "Sites",
        "site.boughtGrams += held.toUint64();",
        "",
        [proof("RegistryLimit", "rekeySite"), fuzz("creditsThatANewKeyBrings")],
        long=True,
    ),
    Fault(
        "a contract that a site calls can report for it",
        "Reports",
        "_siteWithKey(msg.sender)",
        "_siteWithKey(tx.origin)",
        [Catch(checks.solhint, "avoid-tx-origin"), fuzz("CannotActAsThatSite")],
        long=True,
    ),
    Fault(
        "a site exactly at quota counts as above it",
        "Calendar",
        "if (uint256(emitted) > quota) return 2;",
        "if (uint256(emitted) >= quota) return 2;",
        [machine("compliance", "QuotaExceeded"), fuzz("alertsUseTheQuotaAsEarned")],
        long=True,
    ),
    Fault(
        "a late report adds nothing to what is owed",
        "Figures",
        "if (period < account.period)",
        "if (period <= account.settled)",
        [fuzz("aLateReportIsBooked"), invariant("the oldest debt is paid first")],
        long=True,
    ),
    Fault(
        "a late figure leaves the fine as it was",
        "Fines",
        "_accounts[id].finesDue += int256(fine) - int256(old);",
        "",
        [fuzz("honestyNeverLoses")],
    ),
    Fault(
        "a correction returns no credits",
        "Figures",
        "_giveBack(id, target);",
        "",
        [fuzz("aMistakeCanBeUndone")],
    ),
    Fault(
        "a date for a deadline cannot be brought forward",
        "Fines",
        "deadlineOf[period].notBefore = notBefore;",
        "if (notBefore > deadlineOf[period].notBefore) deadlineOf[period].notBefore = notBefore;",
        [fuzz("noStateIsADeadEnd")],
    ),
    Fault(
        "output earns beyond its ceiling",
        "Figures",
        "Grams.min(Grams.max(claimed, 0), int256(uint256(sums.ceilingGrams)))",
        "Grams.max(claimed, 0)",
        [proof("Issuance", "square")],
    ),
    Fault(
        "a surrender pays what was asked, not what the site had",
        "Debts",
        "_addPaid(account, int256(grams));",
        "_addPaid(account, target - account.paidGrams);",
        [proof("Issuance", "surrender")],
    ),
    Fault(
        "each report of shipments drops its fraction of a gram",
        "Shipping",
        "left.parts[i] = uint64(uint256(rest));",
        "",
        [fuzz("splittingShipments")],
        long=True,
    ),
    Fault(
        "a posting can skip a page",
        "Planning",
        "page.start == posted &&",
        "page.start >= posted &&",
        [fuzz("onlyTheNextPage"), invariant("no item is missed", "invariant_aReader")],
        long=True,
    ),
]
