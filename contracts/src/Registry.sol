// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {REGULATOR} from "./IRegistry.sol";
import {Quotas} from "./Quotas.sol";
import {Reports} from "./Reports.sol";

/// @title Sites, quotas, emissions and the compliance calendar
/// @notice It proves who reported what and when, not that it was true. Emissions above quota
/// are recorded, never refused.
/// @dev Its source is in four parts: `Sites`, `Quotas`, `Reports`, and `Registry` itself, which
/// reads positions and carries them over from an older ledger.
contract Registry is Reports, Multicall {
    /// @dev The ledger that this one continues. It is all zero if there is none.
    struct Origin {
        uint256 chainId;
        address registry;
        bytes32 head;
    }

    struct CarriedSite {
        string name;
        address account;
        Terms terms;
        uint128 creditGrams;
        uint64 boughtGrams;
        int96 owedGrams;
    }

    struct CarriedReport {
        string id;
        uint32 period;
        uint64 grams;
        bool corrected;
    }

    /// @dev A `Site`, with its `Figures` of the open period. It is returned and never stored.
    // solhint-disable-next-line gas-struct-packing
    struct Standing {
        address account;
        uint64 quotaGrams;
        uint64 limitGrams;
        uint64 emittedGrams;
        uint64 boughtGrams;
        int256 owedGrams;
        uint64 earnedGrams;
        int256 overdueGrams;
        uint256 finesDue;
        bool retired;
        bool fined;
    }

    struct Position {
        Standing site;
        uint256 creditGrams;
        uint256 escrowedGrams;
    }

    /// @notice This ledger continues the one at `registry` on chain `chainId`, from block `head`.
    event MigrationBegun(uint256 chainId, address registry, bytes32 head);
    /// @notice A site came over with this opening balance, and `creditGrams` were issued to it.
    event SiteCarried(
        uint32 indexed site,
        uint32 indexed period,
        uint64 quotaGrams,
        uint64 limitGrams,
        uint128 creditGrams,
        uint64 boughtGrams,
        int96 owedGrams
    );
    /// @notice A site's entries came over, so that none counts twice and each can be corrected.
    event ReportsCarried(uint32 indexed site, CarriedReport[] reports);
    /// @notice The opening balances are all there, and the ledger is open.
    event MigrationFinished();

    /// @notice Opening balances can be set only while a migration is under way.
    error NotMigrating();

    /// @notice Open the first period, with the sender as regulator. With an `origin`, the ledger is
    /// paused until `finishMigration`.
    constructor(Links memory links, Rules memory rules, Origin memory origin) Quotas(links, rules) {
        if (origin.registry == address(0)) return;
        migrating = true;
        emit MigrationBegun(origin.chainId, origin.registry, origin.head);
    }

    /// @notice As the regulator, register sites of the older ledger with their terms, credits,
    /// purchases and debts. A debt is due at the first deadline.
    function carrySites(CarriedSite[] calldata sites) external onlyRole(REGULATOR) {
        require(migrating, NotMigrating());
        for (uint256 i = 0; i < sites.length; ++i) {
            CarriedSite calldata old = sites[i];
            (uint64 quota, uint64 limit) = (old.terms.quotaGrams, old.terms.limitGrams);
            uint32 id = _enrol(old.name, old.account, limit);
            periodOf[id][period].quotaGrams = quota;
            _sites[id].boughtGrams += old.boughtGrams;
            _addOverdue(_sites[id], old.owedGrams);
            emit SiteCarried(
                id, period, quota, limit, old.creditGrams, old.boughtGrams, old.owedGrams
            );
            CREDITS.issue(old.account, old.creditGrams);
        }
    }

    /// @notice As the regulator, enter a site's reports of the older ledger. No debt changes.
    function carryReports(uint32 id, CarriedReport[] calldata reports)
        external
        onlyRole(REGULATOR)
    {
        require(migrating, NotMigrating());
        _site(id);
        for (uint256 i = 0; i < reports.length; ++i) {
            CarriedReport calldata old = reports[i];
            (string calldata reportId, uint32 inPeriod, uint64 grams) =
                (old.id, old.period, old.grams);
            require(
                inPeriod != 0 && inPeriod < period, PeriodNotReportable(inPeriod, 1, period - 1)
            );
            if (!_enter(id, inPeriod, reportId, bytes19(uint152(grams)), grams)) continue;
            if (old.corrected) entryOf[id][reportId].corrected = true;
            else periodOf[id][inPeriod].emittedGrams += grams;
        }
        emit ReportsCarried(id, reports);
    }

    /// @notice As the regulator, end the migration and open the ledger.
    function finishMigration() external onlyRole(REGULATOR) {
        require(migrating, NotMigrating());
        migrating = false;
        emit MigrationFinished();
    }

    /// @notice The positions of up to `count` sites, after the first `skip`. Sites that an
    /// unfinished close has dealt with show the next period.
    function positions(uint32 skip, uint32 count) external view returns (Position[] memory page) {
        page = new Position[](Math.min(count, Math.saturatingSub(siteCount, skip)));
        (uint32 open, uint32 closed) = (period, settledCount);
        for (uint256 i = 0; i < page.length; ++i) {
            Site storage site = _sites[++skip];
            Figures storage figures = periodOf[skip][skip > closed ? open : open + 1];
            Position memory position = page[i];
            // Fields that share a slot are read together, and written in place, to keep this quick.
            Standing memory it = position.site;
            (it.account, it.limitGrams, it.retired, it.fined) =
                (site.account, site.limitGrams, site.retired, site.fined);
            (it.boughtGrams, it.owedGrams, it.overdueGrams) =
                (site.boughtGrams, site.owedGrams, site.overdueGrams);
            (it.quotaGrams, it.earnedGrams, it.emittedGrams) =
                (figures.quotaGrams, figures.earnedGrams, figures.emittedGrams);
            it.finesDue = site.finesDue;
            (position.creditGrams, position.escrowedGrams) = CREDITS.holdingOf(it.account);
        }
    }
}
