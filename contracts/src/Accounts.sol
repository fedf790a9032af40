// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Credits} from "./Credits.sol";
import {Debts} from "./Debts.sol";
import {Figures} from "./Figures.sol";
import {Fines} from "./Fines.sol";
import {Grams} from "./Grams.sol";
import {BARRED, IRegistry, NotMigrating, REGULATOR, requireShort} from "./IRegistry.sol";

/// @title Each site's quota, debt, fines and bars
/// @notice All of them follow from the site's figures as they now stand. So a figure that is put
/// right late has the effect that it would have had on time.
/// @dev Its source is in four parts: `Debts`, `Fines`, `Figures`, and `Accounts` itself, which
/// takes each site through the calendar. The registry says who may ask for what, and when.
contract Accounts is Figures {
    using SafeCast for int256;

    /// @dev A site's figures of the open period, and its debts. It has to surrender `owedGrams` and
    /// the open period's emissions. `overdueGrams` is the part of that whose deadline has passed.
    /// Both are negative if it has paid ahead, as `finesDue` is if it has overpaid.
    // solhint-disable-next-line gas-struct-packing
    struct Standing {
        uint64 quotaGrams;
        uint64 earnedGrams;
        int256 emittedGrams;
        int256 owedGrams;
        int256 overdueGrams;
        int256 finesDue;
        uint256 withheldGrams;
        bool retired;
        bool frozen;
    }

    /// @dev A site's account with an older ledger. `owedGrams` is as in `Standing`, and the other
    /// two amounts are what its closed periods and its settled ones ask of it.
    struct CarriedAccount {
        uint64 quotaGrams;
        uint88 creditGrams;
        int88 owedGrams;
        uint88 closedGrams;
        uint88 settledGrams;
        uint32 joinedIn;
        uint32 retiredIn;
        bool barred;
        uint248 finesDue;
    }

    /// @dev A period of an older ledger. `marginGrams` is how the site stood at its deadline.
    struct CarriedPeriod {
        uint32 period;
        uint64 quotaGrams;
        uint64 earnedGrams;
        uint64 emittedGrams;
        bool reported;
        bool estimated;
        int112 marginGrams;
    }

    /// @notice The accounts were opened.
    /// @param attest Whether earned quota and deadlines wait for the verifier's attestation.
    /// @param finePerTonne The money for a tonne that is missing at a deadline, until one is set.
    event RulesSet(bool attest, uint128 finePerTonne);
    /// @notice A site surrendered credits, at a close or of its own accord.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param grams What it surrendered.
    /// @param shortfallGrams What it still owes for all periods so far.
    event CreditsSurrendered(
        uint32 indexed site, uint32 indexed period, uint256 grams, uint256 shortfallGrams
    );
    /// @notice A site had something to surrender at a deadline.
    /// @param site The site's number.
    /// @param period The period whose deadline it was.
    /// @param grams What it surrendered.
    /// @param shortfallGrams What it still owes for that period and earlier ones.
    /// @param fine Its fine for that.
    event SiteSettled(
        uint32 indexed site,
        uint32 indexed period,
        uint256 grams,
        uint256 shortfallGrams,
        uint256 fine
    );
    /// @notice A site lacked a figure or an attestation at a deadline, and is barred.
    /// @param site The site's number.
    /// @param period The period whose deadline it was.
    /// @param silent Whether it had no figure at all.
    event DeadlineMissed(uint32 indexed site, uint32 indexed period, bool silent);
    /// @notice A site was retired, and gets no more quota.
    /// @param site The site's number.
    /// @param period Its last period.
    event SiteRetired(uint32 indexed site, uint32 indexed period);
    /// @notice A site's retirement was undone.
    /// @param site The site's number.
    /// @param period The open period.
    event SiteReinstated(uint32 indexed site, uint32 indexed period);
    /// @notice A site was frozen, and cannot sell or transfer credits.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param reason Why.
    event SiteFrozen(uint32 indexed site, uint32 indexed period, string reason);
    /// @notice A site was unfrozen.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param reason Why.
    event SiteUnfrozen(uint32 indexed site, uint32 indexed period, string reason);
    /// @notice A site's closed periods came over from an older ledger.
    /// @param site The site's number.
    /// @param periods Their figures. Those that are settled count as attested.
    event PeriodsCarried(uint32 indexed site, CarriedPeriod[] periods);

    /// @notice The site has been retired.
    error SiteIsRetired(uint32 site);
    /// @notice The site has not been retired.
    error SiteNotRetired(uint32 site);

    /// @notice Name the other contracts, which need not exist yet, and fix the rules.
    /// @param registry The registry.
    /// @param credits The credits.
    /// @param market The order book.
    /// @param attest_ Whether earned quota and deadlines wait for the verifier's attestation.
    /// @param firstFine The money for a tonne that is missing at a deadline, until another is set.
    /// @param lastSettled The period before the first that is to be settled.
    constructor(
        IRegistry registry,
        Credits credits,
        address market,
        bool attest_,
        uint128 firstFine,
        uint32 lastSettled
    ) Debts(registry, credits) Fines(market, firstFine, lastSettled) Figures(attest_) {
        emit RulesSet(attest_, firstFine);
    }

    /// @notice As the regulator, end a site's quota after the open period. Its debts stay. It can
    /// part with no credits until that period has a figure, nor then with those that it owes.
    /// @param id The site's number.
    function retireSite(uint32 id) external onlyRole(REGULATOR) {
        Account storage account = _account(id);
        require(account.retiredIn == 0, SiteIsRetired(id));
        account.retiredIn = account.period;
        emit SiteRetired(id, account.period);
    }

    /// @notice As the regulator, undo a retirement. Quota that the site has missed is not made up.
    /// @param id The site's number.
    function reinstateSite(uint32 id) external onlyRole(REGULATOR) {
        Account storage account = _account(id);
        require(account.retiredIn != 0, SiteNotRetired(id));
        account.retiredIn = 0;
        emit SiteReinstated(id, account.period);
    }

    /// @notice As the regulator, stop a site from selling and transferring, or let it again.
    /// @param id The site's number.
    /// @param frozen Whether to stop it.
    /// @param reason Why, for the record.
    function setFrozen(uint32 id, bool frozen, string calldata reason)
        external
        onlyRole(REGULATOR)
    {
        requireShort(reason);
        Account storage account = _account(id);
        account.frozen = frozen;
        if (frozen) emit SiteFrozen(id, account.period, reason);
        else emit SiteUnfrozen(id, account.period, reason);
    }

    /// @notice For `Registry`: open a new site's account.
    /// @param id The site's number.
    /// @param key Its key.
    /// @param period The open period.
    /// @param settled The last settled period.
    function open(uint32 id, address key, uint32 period, uint32 settled) external onlyRegistry {
        Account storage account = _accounts[id];
        (account.key, account.period, account.settled) = (key, period, settled);
        account.joinedIn = period;
    }

    /// @notice For `Registry`: give a site's credits to its new key.
    /// @param id The site's number.
    /// @param key The new key.
    function rekey(uint32 id, address key) external onlyRegistry {
        address old = _accounts[id].key;
        _accounts[id].key = key;
        CREDITS.rekey(old, key);
    }

    /// @notice For `Registry`: issue credits outside any quota.
    /// @param to Any account.
    /// @param grams How many.
    function issue(address to, uint64 grams) external onlyRegistry {
        CREDITS.issue(to, grams);
    }

    /// @notice For `Registry`: set a site's quota for the open period. A rise is issued, and a cut
    /// is taken from its credits. What it no longer holds of that is owed.
    /// @param id The site's number.
    /// @param quota The new quota, in grams.
    /// @return revoked What was taken from its credits.
    function allocate(uint32 id, uint64 quota) external onlyRegistry returns (uint256 revoked) {
        Account storage account = _accounts[id];
        Period storage figures = periodOf[id][account.period];
        int256 rise = int256(uint256(quota)) - int256(uint256(figures.quotaGrams));
        require(rise <= 0 || account.retiredIn == 0, SiteIsRetired(id));
        figures.quotaGrams = quota;
        return _issue(account, rise);
    }

    /// @notice For `Registry`: have a site surrender for its open period, and open its next.
    /// @param id The site's number.
    /// @param quota The next period's quota, in grams.
    /// @return given That quota, or 0 if the site is retired.
    function close(uint32 id, uint64 quota) external onlyRegistry returns (uint64 given) {
        Account storage account = _accounts[id];
        account.closedGrams = _surrenderAll(id).toInt112();
        given = account.retiredIn == 0 ? quota : 0;
        periodOf[id][++account.period].quotaGrams = given;
        CREDITS.issue(account.key, given);
    }

    /// @notice For `Registry`: have a site surrender all that it owes so far.
    /// @param id The site's number.
    function surrender(uint32 id) external onlyRegistry {
        _surrenderAll(id);
    }

    /// @notice For `Registry`: hold a site's next deadline. It surrenders for that period and
    /// earlier ones, and is fined for what is missing.
    /// @param id The site's number.
    function settle(uint32 id) external onlyRegistry {
        Account storage account = _accounts[id];
        uint32 period = ++account.settled;
        _await(id, period);
        for (uint32 later = period + 1; later <= account.period; ++later) {
            Sums storage sums = periodOf[id][later].sums;
            if (sums.ceilingGrams != 0) _early[id][later][period] = sums;
        }
        Levy storage levy = account.deadline;
        account.graceGrams = 0;
        (uint256 paid, uint256 missing) =
            _levy(id, levy, levy.dueGrams + _due(periodOf[id][period].sums));
        Verdict storage verdict = _verdicts[id][period];
        (verdict.marginGrams, verdict.levy) = (levy.meansGrams - levy.dueGrams, levy.number);
        if (paid + missing == 0) return;
        uint256 fine = fineOf(id, period);
        account.finesDue += int256(fine);
        emit SiteSettled(id, period, paid, missing, fine);
    }

    /// @notice For `Registry`: give a new account its opening balances, and issue its credits.
    /// @param id The site's number.
    /// @param old Its account with the older ledger.
    function carryAccount(uint32 id, CarriedAccount calldata old) external onlyRegistry {
        Account storage account = _accounts[id];
        (int112 closed, int112 settled) =
            (int112(uint112(old.closedGrams)), int112(uint112(old.settledGrams)));
        int112 paid = closed - old.owedGrams;
        int112 means = paid + int112(uint112(old.creditGrams));
        (account.paidGrams, account.closedGrams, account.levies) = (paid, closed, 1);
        (account.joinedIn, account.retiredIn) = (old.joinedIn, old.retiredIn);
        account.surrender = Levy(closed > paid ? paid : means, closed, 1);
        account.deadline = Levy(settled > paid ? paid : means, settled, 1);
        account.graceGrams = old.barred ? int88(0) : Grams.max(settled - paid, 0).toInt88();
        account.finesDue = int256(uint256(old.finesDue));
        periodOf[id][account.period].quotaGrams = old.quotaGrams;
        // What it has surrendered comes over too, since a correction may return it.
        uint256 surrendered = uint256(Grams.max(paid, 0));
        CREDITS.issue(account.key, old.creditGrams + surrendered);
        CREDITS.surrender(account.key, surrendered);
    }

    /// @notice As the regulator, enter a site's periods of the older ledger. No credits move.
    /// @param id The site's number.
    /// @param periods Each one's figures, once. What it earned is its ceiling.
    function carryPeriods(uint32 id, CarriedPeriod[] calldata periods)
        external
        onlyRole(REGULATOR)
    {
        require(REGISTRY.migrating(), NotMigrating());
        Account storage account = _account(id);
        for (uint256 i = 0; i < periods.length; ++i) {
            CarriedPeriod calldata old = periods[i];
            Period storage it = periodOf[id][old.period];
            int96 earned = int96(uint96(old.earnedGrams));
            it.sums = Sums(int96(uint96(old.emittedGrams)), earned, old.earnedGrams);
            (it.quotaGrams, it.earnedGrams) = (old.quotaGrams, old.earnedGrams);
            (it.reported, it.estimated) = (old.reported, old.estimated);
            it.attested = old.period <= account.settled;
            if (it.attested) _verdicts[id][old.period].marginGrams = old.marginGrams;
            else account.unattestedGrams += earned;
        }
        emit PeriodsCarried(id, periods);
    }

    /// @notice How some sites stand. Those that an unfinished close has dealt with show the next
    /// period.
    /// @param skip How many sites to leave out first.
    /// @param count The most to give.
    /// @return page Their standings, in the order of their numbers.
    function standings(uint32 skip, uint32 count) external view returns (Standing[] memory page) {
        int256 left = int256(uint256(REGISTRY.siteCount())) - int256(uint256(skip));
        page = new Standing[](uint256(Grams.max(Grams.min(left, int256(uint256(count))), 0)));
        for (uint256 i = 0; i < page.length; ++i) {
            Account storage account = _accounts[++skip];
            Period storage figures = periodOf[skip][account.period];
            // Fields that share a slot are read together, and written in place, to keep this quick.
            Standing memory it = page[i];
            (it.quotaGrams, it.earnedGrams) = (figures.quotaGrams, figures.earnedGrams);
            it.emittedGrams = figures.sums.emittedGrams;
            int256 paid = account.paidGrams;
            unchecked {
                it.owedGrams = account.closedGrams - paid;
                it.overdueGrams = account.deadline.dueGrams - paid;
            }
            (it.retired, it.frozen) = (account.retiredIn != 0, account.frozen);
            (it.finesDue, it.withheldGrams) = (account.finesDue, withheld(skip));
        }
    }

    /// @notice How many credits a site must keep. It is barred while it has an overdue debt, or a
    /// settled period without a figure or, where the rules ask for that, without an attestation.
    /// @param id The site's number.
    /// @return grams `type(uint256).max` if it is barred, and one less if it is frozen, or retired
    /// with its last period unreported. Otherwise its unattested earned quota, where the rules ask
    /// for attestation, and all that it owes if it is retired.
    function withheld(uint32 id) public view returns (uint256 grams) {
        Account storage account = _accounts[id];
        int256 paid = account.paidGrams;
        unchecked {
            if (account.gaps != 0 || account.deadline.dueGrams - paid > account.graceGrams) {
                return BARRED;
            }
        }
        if (account.frozen) return BARRED - 1;
        if (ATTEST) grams = uint96(account.unattestedGrams);
        if (account.retiredIn == 0) return grams;
        if (!_isHeard(periodOf[id][account.retiredIn])) return BARRED - 1;
        return grams + uint256(Grams.max(_allDue(id) - paid, 0));
    }

    function _surrenderAll(uint32 id) private returns (int256 due) {
        Account storage account = _accounts[id];
        due = _allDue(id);
        (uint256 paid, uint256 missing) = _levy(id, account.surrender, due);
        emit CreditsSurrendered(id, account.period, paid, missing);
    }

    /// @dev Bar a site that had to account for a period, and has not.
    function _await(uint32 id, uint32 period) private {
        Account storage account = _accounts[id];
        Period storage figures = periodOf[id][period];
        figures.awaited =
            period >= account.joinedIn && (account.retiredIn == 0 || period <= account.retiredIn);
        if (_gap(figures) == 0) return;
        ++account.gaps;
        emit DeadlineMissed(id, period, !_isHeard(figures));
    }

    function _allDue(uint32 id) private view returns (int256) {
        Account storage account = _accounts[id];
        return account.closedGrams + _due(periodOf[id][account.period].sums);
    }
}
