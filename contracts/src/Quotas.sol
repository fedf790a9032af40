// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {GRAMS_PER_TONNE, IRegistry, KeyReplaced, REGULATOR, WrongPeriod} from "./IRegistry.sol";
import {Sites} from "./Sites.sol";

/// @title Quotas, alerts, surrender, and the calendar of closes, deadlines and fines
/// @dev The second part of `Registry`. It does not care how emissions are reported.
abstract contract Quotas is Sites {
    using SafeCast for uint256;
    using SafeCast for int256;

    /// @dev `finePerTonne` is in the currency's smallest unit.
    struct Rules {
        uint32 alertPpm;
        bool trading;
        uint32 firstPeriod;
        uint128 finePerTonne;
    }

    /// @dev A limit of `type(uint64).max` is no limit.
    struct Terms {
        uint64 quotaGrams;
        uint64 limitGrams;
    }

    struct NewSite {
        string name;
        address account;
        Terms terms;
    }

    struct Change {
        uint32 site;
        Terms terms;
    }

    /// @dev One site's figures for one period. Alerts compare `emittedGrams` with `quotaGrams +
    /// earnedGrams`. `cutGrams` is what cuts of the quota could not take back, and so is owed.
    struct Figures {
        uint64 quotaGrams;
        uint64 earnedGrams;
        uint64 emittedGrams;
        bool reported;
        bool estimated;
        uint256 cutGrams;
    }

    uint256 private constant MILLION = 1e6;

    /// @notice The share of quota, in parts per million, at which `QuotaWarning` fires.
    uint32 public immutable ALERT_PPM;
    /// @notice The number of the ledger's first period.
    uint32 public immutable FIRST_PERIOD;
    /// @notice The fine for a tonne that is missing at a deadline, in the currency's smallest unit.
    uint128 public immutable FINE_PER_TONNE;

    /// @notice A site's quota and emissions in a period.
    mapping(uint32 site => mapping(uint32 period => Figures figures)) public periodOf;

    /// @notice A site got its terms for a period, and the quota was issued to it.
    event QuotaAllocated(
        uint32 indexed site, uint32 indexed period, uint64 quotaGrams, uint64 limitGrams
    );
    /// @notice A site's terms changed within a period. A cut took `revokedGrams` back.
    event QuotaChanged(
        uint32 indexed site,
        uint32 indexed period,
        uint64 quotaGrams,
        uint64 limitGrams,
        uint256 revokedGrams
    );
    /// @notice Credits were issued outside any quota.
    event CreditsIssued(address indexed account, uint32 indexed period, uint64 grams);
    /// @notice A site surrendered `grams`, and still owes `shortfallGrams` for all periods so far.
    event CreditsSurrendered(
        uint32 indexed site, uint32 indexed period, uint256 grams, uint256 shortfallGrams
    );
    /// @notice A site's emissions in a period reached the warning share of its quota.
    event QuotaWarning(
        uint32 indexed site, uint32 indexed period, uint64 emittedGrams, uint64 quotaGrams
    );
    /// @notice A site's emissions in a period went above its quota.
    event QuotaExceeded(
        uint32 indexed site, uint32 indexed period, uint64 emittedGrams, uint64 quotaGrams
    );
    /// @notice A period opened.
    event PeriodOpened(uint32 indexed period);
    /// @notice A close began. It changes the terms of `total` sites, whose hash is `digest`.
    event CloseBegun(uint32 indexed period, bytes32 digest, uint32 total);
    /// @notice These sites are to get new terms once `period` has closed.
    event TermsAnnounced(uint32 indexed period, Change[] changes);
    /// @notice A period closed.
    event PeriodClosed(uint32 indexed period);
    /// @notice At a period's deadline a site surrendered `grams`, and was fined `fine` for the
    /// `shortfallGrams` that it still owes for that period and earlier ones.
    event SiteSettled(
        uint32 indexed site,
        uint32 indexed period,
        uint256 grams,
        uint256 shortfallGrams,
        uint256 fine
    );
    /// @notice A period's deadline passed for every site. It now takes corrections only.
    event PeriodSettled(uint32 indexed period);
    /// @notice A site paid `money` of its fines to the regulator `payee`.
    event FinePaid(uint32 indexed site, address payee, uint256 money);

    /// @notice The warning share is above the whole quota.
    error AlertAboveQuota(uint32 alertPpm);
    /// @notice Periods cannot be numbered from 0.
    error NoFirstPeriod();
    /// @notice The page does not follow the `settled` sites that are done, or runs past the last.
    error WrongPage(uint32 settled, uint32 siteCount);
    /// @notice No close is under way.
    error NotClosing();
    /// @notice Periods are settled in order, and only once they have closed.
    error NotNextToSettle(uint32 given, uint32 next, uint32 open);
    /// @notice Fines are paid to a regulator, and this account is none.
    error NotRegulator(address account);
    /// @notice The payment is nothing, or more than the fines that are due.
    error FineNotDue(uint256 money, uint256 due);

    constructor(Links memory links, Rules memory rules) Sites(links, rules.trading) {
        require(rules.alertPpm <= MILLION, AlertAboveQuota(rules.alertPpm));
        require(rules.firstPeriod != 0, NoFirstPeriod());
        (ALERT_PPM, FINE_PER_TONNE) = (rules.alertPpm, rules.finePerTonne);
        FIRST_PERIOD = rules.firstPeriod;
        (lastSettled, period) = (rules.firstPeriod - 1, rules.firstPeriod);
        emit PeriodOpened(rules.firstPeriod);
    }

    /// @notice As the regulator, register sites and issue their quota for the open period.
    function registerSites(NewSite[] calldata sites) external onlyRole(REGULATOR) {
        _requireOpen();
        for (uint256 i = 0; i < sites.length; ++i) {
            NewSite calldata site = sites[i];
            _allocate(_enrol(site.name, site.account, site.terms.limitGrams), period, site.terms);
        }
    }

    /// @notice As the regulator, change a site's terms within the open period. A rise is issued.
    /// A cut is taken from the site's credits, and whatever it no longer holds is owed.
    function changeTerms(uint32 inPeriod, uint32 id, Terms calldata terms)
        external
        onlyRole(REGULATOR)
    {
        _requireOpen(inPeriod);
        Site storage site = _site(id);
        Figures storage figures = periodOf[id][inPeriod];
        (uint256 was, uint64 old, uint64 quota) =
            (_level(figures), figures.quotaGrams, terms.quotaGrams);
        (figures.quotaGrams, site.limitGrams) = (quota, terms.limitGrams);
        uint256 revoked = 0;
        if (quota > old) {
            require(!site.retired, SiteIsRetired(id));
            CREDITS.issue(site.account, quota - old);
        } else {
            revoked = CREDITS.revoke(site.account, old - quota);
            figures.cutGrams += old - quota - revoked;
            site.owedGrams += _signed(old - quota - revoked);
        }
        emit QuotaChanged(id, inPeriod, quota, terms.limitGrams, revoked);
        _alert(id, inPeriod, was, figures.emittedGrams, _allowance(figures));
    }

    /// @notice As the regulator, issue credits outside any quota, such as the market maker's stock.
    function issue(address account, uint64 grams) external onlyRole(REGULATOR) {
        if (!migrating) _requireOpen();
        require(!isReplaced[account], KeyReplaced(account));
        emit CreditsIssued(account, period, grams);
        CREDITS.issue(account, grams);
    }

    /// @notice As a site, surrender all that is owed so far, as far as its free credits go.
    function surrender(uint32 inPeriod) external {
        _requireOpen(inPeriod);
        _surrenderAll(_siteWithKey(msg.sender));
    }

    /// @notice As the regulator, pause the ledger for a close and put the coming terms on record,
    /// so that whoever finishes the close can use those first given.
    function beginClose(uint32 inPeriod, bytes32 digest, uint32 total, Change[] calldata changes)
        external
        onlyRole(REGULATOR)
    {
        _requireOpen(inPeriod);
        closing = true;
        emit CloseBegun(inPeriod, digest, total);
        announceTerms(inPeriod, changes);
    }

    /// @notice As the regulator, close the period for the sites after the first `settled`. Each
    /// surrenders what it can, owes the rest, and gets its terms from `next`. The last page opens
    /// the next period.
    function closePeriod(uint32 inPeriod, uint32 settled, Terms[] calldata next)
        external
        onlyRole(REGULATOR)
    {
        if (!closing) _requireOpen();
        _requirePeriod(inPeriod);
        require(
            settled == settledCount && settled + next.length <= siteCount,
            WrongPage(settledCount, siteCount)
        );
        for (uint256 i = 0; i < next.length; ++i) {
            Site storage site = _sites[++settled];
            _surrenderAll(settled);
            site.owedGrams += _signed(periodOf[settled][inPeriod].emittedGrams);
            site.boughtGrams = 0;
            _allocate(settled, inPeriod + 1, next[i]);
        }
        if (settled < siteCount) {
            (closing, settledCount) = (true, settled);
            return;
        }
        (closing, settledCount, period) = (false, 0, inPeriod + 1);
        emit PeriodClosed(inPeriod);
        emit PeriodOpened(inPeriod + 1);
    }

    /// @notice As the regulator, hold a closed period's deadline for up to `count` sites after the
    /// first `done`. Each surrenders what it owes for that period and earlier ones, and is fined
    /// for what is missing, which stays owed.
    function settlePeriod(uint32 inPeriod, uint32 done, uint32 count) external onlyRole(REGULATOR) {
        if (settlingCount == 0) _requireOpen();
        require(
            inPeriod == lastSettled + 1 && inPeriod < period,
            NotNextToSettle(inPeriod, lastSettled + 1, period)
        );
        require(done == settlingCount, WrongPage(settlingCount, siteCount));
        uint256 end = Math.min(uint256(done) + count, siteCount);
        while (done < end) _settle(++done, inPeriod);
        if (done < siteCount) {
            settlingCount = done;
            return;
        }
        (settlingCount, lastSettled) = (0, inPeriod);
        emit PeriodSettled(inPeriod);
    }

    /// @inheritdoc IRegistry
    function countFinePaid(address payer, address payee, uint256 money) external {
        _requireCaller(address(MARKET));
        uint32 id = _siteWithKey(payer);
        Site storage site = _sites[id];
        require(hasRole(REGULATOR, payee), NotRegulator(payee));
        require(money != 0 && money <= site.finesDue, FineNotDue(money, site.finesDue));
        site.finesDue -= money;
        emit FinePaid(id, payee, money);
    }

    /// @notice As the regulator, put on record more of the terms of the close that is under way.
    function announceTerms(uint32 inPeriod, Change[] calldata changes) public onlyRole(REGULATOR) {
        _requirePeriod(inPeriod);
        require(closing, NotClosing());
        emit TermsAnnounced(inPeriod, changes);
    }

    /// @dev Change a debt whose deadline has passed. A site that has made it good may sell again.
    function _addOverdue(Site storage site, int96 grams) internal {
        site.owedGrams += grams;
        site.overdueGrams += grams;
        if (site.overdueGrams <= 0) site.fined = false;
    }

    /// @dev Fire each alert that lies between level `was` and the level now, which is returned.
    function _alert(uint32 id, uint32 inPeriod, uint256 was, uint64 emitted, uint64 quota)
        internal
        returns (uint256 level)
    {
        level = _level(emitted, quota);
        if (level > was) {
            if (was == 0) emit QuotaWarning(id, inPeriod, emitted, quota);
            if (level == 2) emit QuotaExceeded(id, inPeriod, emitted, quota);
        }
    }

    function _level(Figures storage figures) internal view returns (uint256) {
        return _level(figures.emittedGrams, _allowance(figures));
    }

    /// @dev 2 above quota, 1 from the warning share up to quota, else 0. A site that has emitted
    /// nothing is never warned, even with no quota.
    function _level(uint256 emitted, uint256 quota) internal view returns (uint256) {
        if (emitted > quota) return 2;
        unchecked {
            // Both are below 2^64.
            return emitted != 0 && emitted * MILLION >= quota * ALERT_PPM ? 1 : 0;
        }
    }

    function _allowance(Figures storage figures) internal view returns (uint64) {
        return figures.quotaGrams + figures.earnedGrams;
    }

    function _requireOpen(uint32 inPeriod) internal view {
        _requirePeriod(inPeriod);
        _requireOpen();
    }

    function _signed(uint256 grams) internal pure returns (int96) {
        return grams.toInt256().toInt96();
    }

    function _allocate(uint32 id, uint32 forPeriod, Terms calldata terms) private {
        Site storage site = _sites[id];
        uint64 quota = site.retired ? 0 : terms.quotaGrams;
        (periodOf[id][forPeriod].quotaGrams, site.limitGrams) = (quota, terms.limitGrams);
        emit QuotaAllocated(id, forPeriod, quota, terms.limitGrams);
        CREDITS.issue(site.account, quota);
    }

    function _surrenderAll(uint32 id) private {
        Site storage site = _sites[id];
        (uint256 paid, uint256 missing) =
            _surrender(site, site.owedGrams + _signed(periodOf[id][period].emittedGrams));
        emit CreditsSurrendered(id, period, paid, missing);
    }

    function _settle(uint32 id, uint32 inPeriod) private {
        Site storage site = _sites[id];
        Figures storage figures = periodOf[id][inPeriod];
        site.overdueGrams += _signed(figures.emittedGrams + figures.cutGrams);
        if (site.overdueGrams <= 0) return;
        (uint256 paid, uint256 missing) = _surrender(site, site.overdueGrams);
        uint256 fine = Math.ceilDiv(missing * FINE_PER_TONNE, GRAMS_PER_TONNE);
        site.fined = missing != 0;
        site.finesDue += fine;
        emit SiteSettled(id, inPeriod, paid, missing, fine);
    }

    function _surrender(Site storage site, int96 debt)
        private
        returns (uint256 paid, uint256 missing)
    {
        if (debt <= 0) return (0, 0);
        paid = CREDITS.surrender(site.account, uint96(debt));
        missing = uint96(debt) - paid;
        _addOverdue(site, -_signed(paid));
    }

    function _requirePeriod(uint32 inPeriod) private view {
        require(inPeriod == period, WrongPeriod(inPeriod, period));
    }
}
