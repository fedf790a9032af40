// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Accounts} from "./Accounts.sol";
import {Calendar} from "./Calendar.sol";
import {NotMigrating, REGULATOR} from "./IRegistry.sol";
import {Reports} from "./Reports.sol";

/// @title Sites, their entries and the compliance calendar
/// @notice It proves who reported what and when, not that it was true. Emissions above quota
/// are recorded, never refused.
/// @dev Its source is in four parts: `Sites`, `Calendar`, `Reports`, and `Registry` itself, which
/// reads holdings and carries sites over from an older ledger.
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
        uint64 limitGrams;
        uint64 boughtGrams;
        Accounts.CarriedAccount balances;
    }

    struct CarriedReport {
        string id;
        uint32 period;
        uint64 grams;
        uint64 claimGrams;
        bool corrected;
    }

    struct Position {
        Site site;
        uint256 creditGrams;
        uint256 escrowedGrams;
    }

    /// @notice This ledger continues an older one.
    /// @param chainId The older ledger's chain.
    /// @param registry Its registry.
    /// @param head The hash of its last block.
    /// @param lastSettled Its last settled period.
    event MigrationBegun(uint256 chainId, address registry, bytes32 head, uint32 lastSettled);
    /// @notice A site came over, and its credits were issued to it.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param limitGrams The most that it may acquire in it.
    /// @param boughtGrams What it has acquired.
    /// @param balances Its quota, credits, debts, fines and bar.
    event SiteCarried(
        uint32 indexed site,
        uint32 indexed period,
        uint64 limitGrams,
        uint64 boughtGrams,
        Accounts.CarriedAccount balances
    );
    /// @notice A site's entries came over, so that none counts twice and each can be corrected.
    /// @param site The site's number.
    /// @param reports The entries.
    event ReportsCarried(uint32 indexed site, CarriedReport[] reports);
    /// @notice The opening balances are all there, and the ledger is open.
    event MigrationFinished();

    /// @notice Open the first period, with the sender as regulator.
    /// @param links The other contracts.
    /// @param rules The settings that never change.
    /// @param origin The ledger that this one continues. With one, it is paused until
    /// `finishMigration`.
    constructor(Links memory links, Rules memory rules, Origin memory origin)
        Calendar(links, rules)
    {
        if (origin.registry == address(0)) return;
        migrating = true;
        emit MigrationBegun(origin.chainId, origin.registry, origin.head, rules.lastSettled);
    }

    /// @notice As the regulator, register sites of the older ledger.
    /// @param sites Each one's name and key, its purchases and its opening balances.
    function carrySites(CarriedSite[] calldata sites) external onlyRole(REGULATOR) {
        require(migrating, NotMigrating());
        for (uint256 i = 0; i < sites.length; ++i) {
            CarriedSite calldata old = sites[i];
            uint32 id = _enrol(old.name, old.account, old.limitGrams);
            _sites[id].boughtGrams += old.boughtGrams;
            emit SiteCarried(id, period, old.limitGrams, old.boughtGrams, old.balances);
            ACCOUNTS.carryAccount(id, old.balances);
        }
    }

    /// @notice As the regulator, enter a site's entries of the older ledger. No sum changes.
    /// @param id The site's number.
    /// @param reports The entries, under whatever ids the older ledger took.
    function carryReports(uint32 id, CarriedReport[] calldata reports)
        external
        onlyRole(REGULATOR)
    {
        require(migrating, NotMigrating());
        _site(id);
        for (uint256 i = 0; i < reports.length; ++i) {
            CarriedReport calldata old = reports[i];
            (uint32 inPeriod, uint72 grams) = (old.period, old.grams);
            require(
                inPeriod != 0 && inPeriod < period, PeriodNotReportable(inPeriod, 1, period - 1)
            );
            entryOf[id][old.id] = Entry(
                int72(grams), inPeriod, 0, old.corrected, bytes14(uint112(grams)), old.claimGrams
            );
        }
        emit ReportsCarried(id, reports);
    }

    /// @notice As the regulator, end the migration and open the ledger.
    function finishMigration() external onlyRole(REGULATOR) {
        require(migrating, NotMigrating());
        migrating = false;
        emit MigrationFinished();
    }

    /// @notice Some sites' keys, purchases and credits. `Accounts.standings` has their debts.
    /// @param skip How many sites to leave out first.
    /// @param count The most to give.
    /// @return page Their positions, in the order of their numbers.
    function positions(uint32 skip, uint32 count) external view returns (Position[] memory page) {
        page = new Position[](Math.min(count, _less(siteCount, skip)));
        for (uint256 i = 0; i < page.length; ++i) {
            Position memory it = page[i];
            it.site = _sites[++skip];
            (it.creditGrams, it.escrowedGrams) = CREDITS.holdingOf(it.site.account);
        }
    }
}
