// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {KeyReplaced, REGULATOR, WrongPeriod} from "./IRegistry.sol";
import {Sites} from "./Sites.sol";

/// @title Quotas, alerts, and the calendar of closes and deadlines
/// @dev The second part of `Registry`. It does not care how emissions are reported.
abstract contract Calendar is Sites {
    /// @dev `lastSettled` is the period before the first, unless an older ledger left some to
    /// settle.
    struct Rules {
        uint32 alertPpm;
        bool trading;
        uint32 firstPeriod;
        uint32 lastSettled;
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

    uint256 private constant MILLION = 1e6;

    /// @notice The share of quota, in parts per million, at which `QuotaWarning` fires.
    uint32 public immutable ALERT_PPM;
    /// @notice The number of the ledger's first period.
    uint32 public immutable FIRST_PERIOD;

    /// @notice A site got its terms for a period, and the quota was issued to it.
    /// @param site The site's number.
    /// @param period The period.
    /// @param quotaGrams Its quota.
    /// @param limitGrams The most that it may acquire.
    event QuotaAllocated(
        uint32 indexed site, uint32 indexed period, uint64 quotaGrams, uint64 limitGrams
    );
    /// @notice A site's terms changed within a period.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param quotaGrams Its new quota.
    /// @param limitGrams The most that it may now acquire.
    /// @param revokedGrams What a cut took back. The rest of the cut was gone, and is owed.
    event QuotaChanged(
        uint32 indexed site,
        uint32 indexed period,
        uint64 quotaGrams,
        uint64 limitGrams,
        uint256 revokedGrams
    );
    /// @notice Credits were issued outside any quota.
    /// @param account Who got them.
    /// @param period The open period.
    /// @param grams How many.
    event CreditsIssued(address indexed account, uint32 indexed period, uint64 grams);
    /// @notice A site's emissions in a period reached the warning share of its quota.
    /// @param site The site's number.
    /// @param period The period.
    /// @param emittedGrams Its emissions so far.
    /// @param quotaGrams Its quota, with what it has earned.
    event QuotaWarning(
        uint32 indexed site, uint32 indexed period, int256 emittedGrams, uint256 quotaGrams
    );
    /// @notice A site's emissions in a period went above its quota.
    /// @param site The site's number.
    /// @param period The period.
    /// @param emittedGrams Its emissions so far.
    /// @param quotaGrams Its quota, with what it has earned.
    event QuotaExceeded(
        uint32 indexed site, uint32 indexed period, int256 emittedGrams, uint256 quotaGrams
    );
    /// @notice A period opened.
    /// @param period Its number.
    event PeriodOpened(uint32 indexed period);
    /// @notice A close began.
    /// @param period The period that is being closed.
    /// @param digest The hash of all its changes of terms.
    /// @param total How many sites' terms it changes.
    event CloseBegun(uint32 indexed period, bytes32 digest, uint32 total);
    /// @notice Some sites are to get new terms.
    /// @param period The period after whose close they get them.
    /// @param changes The sites and their terms.
    event TermsAnnounced(uint32 indexed period, Change[] changes);
    /// @notice A period closed.
    /// @param period Its number.
    event PeriodClosed(uint32 indexed period);
    /// @notice A period's deadline passed for every site. It now takes no more reports.
    /// @param period Its number.
    event PeriodSettled(uint32 indexed period);

    /// @notice The warning share is above the whole quota.
    error AlertAboveQuota(uint32 alertPpm);
    /// @notice The first period must come after the last settled one, so it cannot be 0.
    error NoFirstPeriod();
    /// @notice The page does not follow the sites that are `done`, or runs past the last.
    error WrongPage(uint32 done, uint32 siteCount);
    /// @notice No close is under way.
    error NotClosing();
    /// @notice Periods are settled in order, and only once they have closed.
    error NotNextToSettle(uint32 given, uint32 next, uint32 open);

    constructor(Links memory links, Rules memory rules) Sites(links, rules.trading) {
        require(rules.alertPpm <= MILLION, AlertAboveQuota(rules.alertPpm));
        require(rules.firstPeriod > rules.lastSettled, NoFirstPeriod());
        (ALERT_PPM, FIRST_PERIOD) = (rules.alertPpm, rules.firstPeriod);
        (lastSettled, period) = (rules.lastSettled, rules.firstPeriod);
        emit PeriodOpened(rules.firstPeriod);
    }

    /// @notice As the regulator, register sites and issue their quota for the open period.
    /// @param sites Each one's name, key and terms.
    function registerSites(NewSite[] calldata sites) external onlyRole(REGULATOR) {
        _requireOpen();
        for (uint256 i = 0; i < sites.length; ++i) {
            NewSite calldata site = sites[i];
            (uint64 quota, uint64 limit) = (site.terms.quotaGrams, site.terms.limitGrams);
            uint32 id = _enrol(site.name, site.account, limit);
            emit QuotaAllocated(id, period, quota, limit);
            ACCOUNTS.allocate(id, quota);
        }
    }

    /// @notice As the regulator, change a site's terms within the open period. A rise is issued.
    /// A cut is taken from the site's credits, and whatever it no longer holds is owed.
    /// @param inPeriod The open period.
    /// @param id The site's number.
    /// @param terms Its new quota and purchase limit.
    function changeTerms(uint32 inPeriod, uint32 id, Terms calldata terms)
        external
        onlyRole(REGULATOR)
    {
        _requireOpen(inPeriod);
        _site(id).limitGrams = terms.limitGrams;
        (int256 emitted, uint256 old,) = ACCOUNTS.progressOf(id, inPeriod);
        uint256 revoked = ACCOUNTS.allocate(id, terms.quotaGrams);
        emit QuotaChanged(id, inPeriod, terms.quotaGrams, terms.limitGrams, revoked);
        (, uint256 allowance,) = ACCOUNTS.progressOf(id, inPeriod);
        _alert(id, inPeriod, _level(emitted, old), emitted, allowance);
    }

    /// @notice As the regulator, issue credits outside any quota, such as the market maker's stock.
    /// @param account Who gets them. That is no purchase.
    /// @param grams How many.
    function issue(address account, uint64 grams) external onlyRole(REGULATOR) {
        if (!migrating) _requireOpen();
        require(!isReplaced[account], KeyReplaced(account));
        emit CreditsIssued(account, period, grams);
        ACCOUNTS.issue(account, grams);
    }

    /// @notice As a site, surrender all that is owed so far, as far as its free credits go.
    /// @param inPeriod The open period.
    function surrender(uint32 inPeriod) external {
        _requireOpen(inPeriod);
        ACCOUNTS.surrender(_siteWithKey(msg.sender));
    }

    /// @notice As the regulator, pause the ledger for a close and put the coming terms on record,
    /// so that whoever finishes the close can use those first given.
    /// @param inPeriod The open period.
    /// @param digest The hash of all the changes, which the contract does not check.
    /// @param total How many changes there are.
    /// @param changes The first of them. `announceTerms` takes the rest.
    function beginClose(uint32 inPeriod, bytes32 digest, uint32 total, Change[] calldata changes)
        external
        onlyRole(REGULATOR)
    {
        _requireOpen(inPeriod);
        closing = true;
        emit CloseBegun(inPeriod, digest, total);
        announceTerms(inPeriod, changes);
    }

    /// @notice As the regulator, close the period for a page of sites. Each surrenders what it can,
    /// owes the rest, and gets its next terms. The last page opens the next period.
    /// @param inPeriod The open period.
    /// @param done How many sites earlier pages have dealt with.
    /// @param next The terms of the sites that follow those, in order.
    function closePeriod(uint32 inPeriod, uint32 done, Terms[] calldata next)
        external
        onlyRole(REGULATOR)
    {
        if (!closing) _requireOpen();
        _requirePeriod(inPeriod);
        require(
            done == closingCount && done + next.length <= siteCount,
            WrongPage(closingCount, siteCount)
        );
        for (uint256 i = 0; i < next.length; ++i) {
            Site storage site = _sites[++done];
            uint64 limit = next[i].limitGrams;
            (site.limitGrams, site.boughtGrams) = (limit, 0);
            uint64 quota = ACCOUNTS.close(done, next[i].quotaGrams);
            emit QuotaAllocated(done, inPeriod + 1, quota, limit);
        }
        if (done < siteCount) {
            (closing, closingCount) = (true, done);
            return;
        }
        (closing, closingCount, period) = (false, 0, inPeriod + 1);
        emit PeriodClosed(inPeriod);
        emit PeriodOpened(inPeriod + 1);
    }

    /// @notice As the regulator, hold a closed period's deadline for a page of sites. Each
    /// surrenders what it owes for that period and earlier ones, and is fined for what is missing,
    /// which stays owed. One that has no figure is barred.
    /// @param inPeriod The first period that is not settled.
    /// @param done How many sites earlier pages have dealt with.
    /// @param count The most sites to deal with now.
    function settlePeriod(uint32 inPeriod, uint32 done, uint32 count) external onlyRole(REGULATOR) {
        if (settlingCount == 0) _requireOpen();
        require(
            inPeriod == lastSettled + 1 && inPeriod < period,
            NotNextToSettle(inPeriod, lastSettled + 1, period)
        );
        require(done == settlingCount, WrongPage(settlingCount, siteCount));
        if (done == 0) ACCOUNTS.holdDeadline(inPeriod);
        uint256 end = Math.min(uint256(done) + count, siteCount);
        while (done < end) ACCOUNTS.settle(++done);
        if (done < siteCount) {
            settlingCount = done;
            return;
        }
        (settlingCount, lastSettled) = (0, inPeriod);
        emit PeriodSettled(inPeriod);
    }

    /// @notice As the regulator, put on record more of the terms of the close that is under way.
    /// @param inPeriod The period that is being closed.
    /// @param changes The sites and their next terms.
    function announceTerms(uint32 inPeriod, Change[] calldata changes) public onlyRole(REGULATOR) {
        _requirePeriod(inPeriod);
        require(closing, NotClosing());
        emit TermsAnnounced(inPeriod, changes);
    }

    /// @dev Fire each alert that lies between level `was` and the level now, which is returned.
    function _alert(uint32 id, uint32 inPeriod, uint256 was, int256 emitted, uint256 quota)
        internal
        returns (uint256 level)
    {
        level = _level(emitted, quota);
        if (level > was) {
            if (was == 0) emit QuotaWarning(id, inPeriod, emitted, quota);
            if (level == 2) emit QuotaExceeded(id, inPeriod, emitted, quota);
        }
    }

    /// @dev 2 above quota, 1 from the warning share up to quota, else 0. A site that has emitted
    /// nothing is never warned, even with no quota.
    function _level(int256 emitted, uint256 quota) internal view returns (uint256) {
        if (emitted <= 0) return 0;
        if (uint256(emitted) > quota) return 2;
        unchecked {
            // Both are below 2^65.
            return uint256(emitted) * MILLION >= quota * ALERT_PPM ? 1 : 0;
        }
    }

    function _requireOpen(uint32 inPeriod) internal view {
        _requirePeriod(inPeriod);
        _requireOpen();
    }

    function _requirePeriod(uint32 inPeriod) private view {
        require(inPeriod == period, WrongPeriod(inPeriod, period));
    }
}
