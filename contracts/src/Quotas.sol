// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Credits} from "./Credits.sol";
import {IRegistry, REGULATOR} from "./IRegistry.sol";

/// @title Sites, their quotas and purchase limits, alerts, surrender and periods
/// @dev The half of `Registry` that does not care how emissions are reported.
abstract contract Quotas is IRegistry, AccessControl {
    using SafeCast for uint256;
    using SafeCast for int256;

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

    /// @dev A site has `owedGrams + emittedGrams` to surrender. `owedGrams` is what it brought
    /// into the period, less what it has surrendered since, so it may be negative.
    struct Site {
        address account;
        uint64 quotaGrams;
        uint64 limitGrams;
        uint64 emittedGrams;
        uint64 boughtGrams;
        int128 owedGrams;
    }

    struct Position {
        Site site;
        uint256 creditGrams;
        uint256 escrowedGrams;
    }

    uint256 private constant MILLION = 1e6;

    Credits public immutable CREDITS;
    /// @notice The share of quota, in parts per million, at which `QuotaWarning` fires.
    uint32 public immutable ALERT_PPM;
    /// @notice Whether credits may change hands at all.
    bool public immutable TRADING;

    /// @inheritdoc IRegistry
    uint32 public period = 1;
    /// @notice Sites are numbered from 1 to this.
    uint32 public siteCount;
    /// @notice How many sites an unfinished closing has settled. While it is not 0, nothing
    /// can be reported, traded or allocated.
    uint32 public settledCount;
    /// @notice The site that an account acts for, or 0.
    mapping(address account => uint32 site) public siteOf;

    mapping(uint32 id => Site site) internal _sites;
    mapping(string name => bool taken) private _names;

    event SiteRegistered(uint32 indexed site, address indexed account, string name);
    event QuotaAllocated(
        uint32 indexed site, uint32 indexed period, uint64 quotaGrams, uint64 limitGrams
    );
    event QuotaChanged(
        uint32 indexed site,
        uint32 indexed period,
        uint64 quotaGrams,
        uint64 limitGrams,
        uint256 revokedGrams
    );
    event CreditsIssued(address indexed account, uint32 indexed period, uint64 grams);
    event CreditsSurrendered(
        uint32 indexed site, uint32 indexed period, uint256 grams, uint256 shortfallGrams
    );
    event QuotaWarning(
        uint32 indexed site, uint32 indexed period, uint64 emittedGrams, uint64 quotaGrams
    );
    event QuotaExceeded(
        uint32 indexed site, uint32 indexed period, uint64 emittedGrams, uint64 quotaGrams
    );
    event PeriodOpened(uint32 indexed period);
    event PeriodClosed(uint32 indexed period);

    error AlertAboveQuota(uint32 alertPpm);
    error NameUnavailable(string name);
    error AccountUnavailable(address account);
    error UnknownSite(uint32 site);
    error NotASite(address account);
    error NotCredits(address caller);
    error WrongPeriod(uint32 given, uint32 current);
    error PeriodClosing(uint32 period);
    error WrongPage(uint32 settled, uint32 siteCount);
    error TradingOff();
    error PurchaseLimitExceeded(address buyer, uint256 grams, uint64 roomGrams);

    modifier whileOpen(uint32 given) {
        require(given == period, WrongPeriod(given, period));
        require(settledCount == 0, PeriodClosing(given));
        _;
    }

    constructor(Credits credits, uint32 alertPpm, bool trading) {
        require(alertPpm <= MILLION, AlertAboveQuota(alertPpm));
        CREDITS = credits;
        ALERT_PPM = alertPpm;
        TRADING = trading;
        _grantRole(REGULATOR, msg.sender);
        emit PeriodOpened(1);
    }

    /// @notice Register sites and issue their quota for the open period.
    /// @dev Credits that an account already has count against its purchase limit.
    function registerSites(NewSite[] calldata sites)
        external
        onlyRole(REGULATOR)
        whileOpen(period)
    {
        for (uint256 i = 0; i < sites.length; ++i) {
            (string calldata name, address account) = (sites[i].name, sites[i].account);
            require(bytes(name).length != 0 && !_names[name], NameUnavailable(name));
            (uint256 free, uint256 escrowed) = CREDITS.holdingOf(account);
            uint256 held = free + escrowed;
            require(
                siteOf[account] == 0 && held <= sites[i].terms.limitGrams,
                AccountUnavailable(account)
            );
            uint32 id = ++siteCount;
            _names[name] = true;
            siteOf[account] = id;
            (_sites[id].account, _sites[id].boughtGrams) = (account, held.toUint64());
            emit SiteRegistered(id, account, name);
            _allocate(id, period, sites[i].terms);
        }
    }

    /// @notice Change a site's terms within the open period. A rise is issued. A cut is taken
    /// from the site's credits, and whatever it no longer holds is owed.
    function changeTerms(uint32 inPeriod, uint32 id, Terms calldata terms)
        external
        onlyRole(REGULATOR)
        whileOpen(inPeriod)
    {
        Site storage site = _site(id);
        uint64 oldQuota = site.quotaGrams;
        (site.quotaGrams, site.limitGrams) = (terms.quotaGrams, terms.limitGrams);
        uint256 revoked = 0;
        if (terms.quotaGrams > oldQuota) {
            CREDITS.issue(site.account, terms.quotaGrams - oldQuota);
        } else {
            uint256 cut = oldQuota - terms.quotaGrams;
            revoked = CREDITS.revoke(site.account, cut);
            site.owedGrams += (cut - revoked).toInt256().toInt128();
        }
        emit QuotaChanged(id, inPeriod, terms.quotaGrams, terms.limitGrams, revoked);
        _alert(id, _level(site.emittedGrams, oldQuota), site.emittedGrams, terms.quotaGrams);
    }

    /// @notice Issue credits outside any quota, such as the market maker's stock.
    function issue(address account, uint64 grams) external onlyRole(REGULATOR) whileOpen(period) {
        emit CreditsIssued(account, period, grams);
        CREDITS.issue(account, grams);
    }

    /// @notice Surrender what the calling site owes so far, as far as its credits go.
    function surrender(uint32 inPeriod) external whileOpen(inPeriod) {
        _surrender(_callingSite());
    }

    /// @notice Close the period, a page of sites at a time: each surrenders what it can, owes
    /// the rest, and gets its terms for the next period. The last page opens that period.
    /// @param settled How many sites earlier pages have settled.
    /// @param next The next period's terms for the sites that follow those, in order.
    function closePeriod(uint32 inPeriod, uint32 settled, Terms[] calldata next)
        external
        onlyRole(REGULATOR)
    {
        require(inPeriod == period, WrongPeriod(inPeriod, period));
        require(
            settled == settledCount && settled + next.length <= siteCount,
            WrongPage(settledCount, siteCount)
        );
        for (uint256 i = 0; i < next.length; ++i) {
            Site storage site = _sites[++settled];
            _surrender(settled);
            site.owedGrams += int128(uint128(site.emittedGrams));
            (site.emittedGrams, site.boughtGrams) = (0, 0);
            _allocate(settled, inPeriod + 1, next[i]);
        }
        if (settled < siteCount) {
            settledCount = settled;
            return;
        }
        (settledCount, period) = (0, inPeriod + 1);
        emit PeriodClosed(inPeriod);
        emit PeriodOpened(inPeriod + 1);
    }

    /// @inheritdoc IRegistry
    function countPurchase(address buyer, uint256 grams) external {
        require(msg.sender == address(CREDITS), NotCredits(msg.sender));
        tradingPeriod();
        uint32 id = siteOf[buyer];
        if (id == 0) return;
        uint64 room = purchaseRoom(buyer);
        require(grams <= room, PurchaseLimitExceeded(buyer, grams, room));
        _sites[id].boughtGrams += grams.toUint64();
    }

    /// @notice The positions of up to `count` sites, after the first `skip`.
    function positions(uint32 skip, uint32 count) external view returns (Position[] memory page) {
        page = new Position[](Math.min(count, Math.saturatingSub(siteCount, skip)));
        for (uint32 i = 0; i < page.length; ++i) {
            Site memory site = _sites[skip + i + 1];
            (uint256 free, uint256 escrowed) = CREDITS.holdingOf(site.account);
            page[i] = Position(site, free, escrowed);
        }
    }

    /// @inheritdoc IRegistry
    function tradingPeriod() public view returns (uint32) {
        require(TRADING, TradingOff());
        require(settledCount == 0, PeriodClosing(period));
        return period;
    }

    /// @inheritdoc IRegistry
    function purchaseRoom(address buyer) public view returns (uint64 grams) {
        uint32 id = siteOf[buyer];
        if (id == 0) return type(uint64).max;
        (uint64 limit, uint64 bought) = (_sites[id].limitGrams, _sites[id].boughtGrams);
        return limit > bought ? limit - bought : 0;
    }

    /// @dev Fire each alert that lies between level `was` and the level now, which is returned.
    function _alert(uint32 id, uint256 was, uint64 emitted, uint64 quota)
        internal
        returns (uint256 level)
    {
        level = _level(emitted, quota);
        if (level > was) {
            if (was == 0) emit QuotaWarning(id, period, emitted, quota);
            if (level == 2) emit QuotaExceeded(id, period, emitted, quota);
        }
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

    function _site(uint32 id) internal view returns (Site storage site) {
        site = _sites[id];
        require(site.account != address(0), UnknownSite(id));
    }

    function _callingSite() internal view returns (uint32 id) {
        id = siteOf[msg.sender];
        require(id != 0, NotASite(msg.sender));
    }

    function _allocate(uint32 id, uint32 forPeriod, Terms calldata terms) private {
        Site storage site = _sites[id];
        (site.quotaGrams, site.limitGrams) = (terms.quotaGrams, terms.limitGrams);
        emit QuotaAllocated(id, forPeriod, terms.quotaGrams, terms.limitGrams);
        CREDITS.issue(site.account, terms.quotaGrams);
    }

    function _surrender(uint32 id) private {
        Site storage site = _sites[id];
        int256 balance = int256(site.owedGrams) + int256(uint256(site.emittedGrams));
        uint256 due = balance > 0 ? uint256(balance) : 0;
        uint256 paid = due == 0 ? 0 : CREDITS.surrender(site.account, due);
        site.owedGrams -= paid.toInt256().toInt128();
        emit CreditsSurrendered(id, period, paid, due - paid);
    }
}
