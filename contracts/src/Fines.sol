// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Debts} from "./Debts.sol";
import {Grams} from "./Grams.sol";
import {GRAMS_PER_TONNE, NotASite, REGULATOR, requireShort} from "./IRegistry.sol";

/// @title Deadlines, and the fines that follow from each site's figures as they now stand
/// @dev The second part of `Accounts`. Money is in the currency's smallest unit.
abstract contract Fines is Debts {
    using SafeCast for int256;

    /// @dev Without a fine of its own, a deadline takes that of the one before when it is held.
    struct Deadline {
        uint128 finePerTonne;
        bool hasFine;
        uint40 notBefore;
    }

    /// @dev How a site stood at a deadline, which was its levy number `levy`. `marginGrams` is its
    /// means less what was due, so it is fined for a negative one, less what was `waived`.
    struct Verdict {
        int112 marginGrams;
        uint32 levy;
        uint256 waived;
    }

    /// @notice The order book, through which fines are paid.
    address public immutable MARKET;

    /// @notice The fine for a missing tonne at the last deadline, or else the first one's.
    uint128 public finePerTonne;
    /// @notice The last period whose deadline has begun to be held.
    uint32 public lastHeld;
    /// @notice What the regulator has set for a period's deadline.
    mapping(uint32 period => Deadline deadline) public deadlineOf;

    mapping(uint32 site => mapping(uint32 period => Verdict verdict)) internal _verdicts;

    /// @notice A period got a date for its deadline.
    /// @param period The period.
    /// @param notBefore The time before which it cannot be settled, in seconds since 1970.
    event DeadlineSet(uint32 indexed period, uint40 notBefore);
    /// @notice The fine changed.
    /// @param period The first period at whose deadline it holds.
    /// @param finePerTonne The money for each missing tonne.
    event FineSet(uint32 indexed period, uint128 finePerTonne);
    /// @notice A correction or a late figure changed the fine of a deadline that has passed.
    /// @param site The site's number.
    /// @param period The period whose deadline it was.
    /// @param shortfallGrams What was missing then, by the figures as they now stand.
    /// @param oldFine The fine until now, less what was waived.
    /// @param fine The fine from now on, less what was waived.
    event FineRevised(
        uint32 indexed site,
        uint32 indexed period,
        uint256 shortfallGrams,
        uint256 oldFine,
        uint256 fine
    );
    /// @notice The regulator remitted a fine, or a part of it.
    /// @param site The site's number.
    /// @param period The period at whose deadline it was fined.
    /// @param money What was remitted.
    /// @param reason Why.
    event FineWaived(uint32 indexed site, uint32 indexed period, uint256 money, string reason);
    /// @notice A site paid fines.
    /// @param site The site's number.
    /// @param payee The regulator that got the money.
    /// @param money How much.
    event FinePaid(uint32 indexed site, address payee, uint256 money);
    /// @notice A site got back what it had paid beyond its fines.
    /// @param site The site's number.
    /// @param payer The regulator that gave the money.
    /// @param money How much.
    event FineRefunded(uint32 indexed site, address payer, uint256 money);

    /// @notice The period's deadline has been held, so its date and its fine are final.
    error DeadlineHeld(uint32 period);
    /// @notice The period cannot be settled before this time.
    error DeadlineNotReached(uint32 period, uint40 notBefore);
    /// @notice Fines pass between a site and a regulator, and this account is no regulator.
    error NotRegulator(address account);
    /// @notice The amount is nothing, or more than is due.
    error FineNotDue(uint256 money, uint256 due);

    constructor(address market, uint128 firstFine, uint32 lastSettled) {
        (MARKET, finePerTonne, lastHeld) = (market, firstFine, lastSettled);
    }

    /// @notice As the regulator, say before when a period cannot be settled. Another date replaces
    /// it, so that a slip cannot hold up the calendar for good.
    /// @param period A period whose deadline has not been held.
    /// @param notBefore The time, in seconds since 1970.
    function setDeadline(uint32 period, uint40 notBefore) external onlyRole(REGULATOR) {
        require(period > lastHeld, DeadlineHeld(period));
        deadlineOf[period].notBefore = notBefore;
        emit DeadlineSet(period, notBefore);
    }

    /// @notice As the regulator, set the fine for a deadline, and for later ones that have none.
    /// @param period A period whose deadline has not been held or, in a migration, any period.
    /// @param fine The money for each missing tonne.
    function setFine(uint32 period, uint128 fine) external onlyRole(REGULATOR) {
        require(period > lastHeld || REGISTRY.migrating(), DeadlineHeld(period));
        (deadlineOf[period].finePerTonne, deadlineOf[period].hasFine) = (fine, true);
        emit FineSet(period, fine);
    }

    /// @notice As the regulator, remit some of a fine that is not yet paid.
    /// @param id The site's number.
    /// @param period The period at whose deadline it was fined.
    /// @param money What to remit.
    /// @param reason Why, for the record.
    function waiveFine(uint32 id, uint32 period, uint256 money, string calldata reason)
        external
        onlyRole(REGULATOR)
    {
        requireShort(reason);
        Account storage account = _account(id);
        _requireDue(money, Grams.min(account.finesDue, int256(fineOf(id, period))));
        _verdicts[id][period].waived += money;
        account.finesDue -= int256(money);
        emit FineWaived(id, period, money, reason);
    }

    /// @notice For `Registry`: begin to hold a period's deadline, if its time has come.
    /// @param period The period that is next to be settled.
    function holdDeadline(uint32 period) external onlyRegistry {
        Deadline storage it = deadlineOf[period];
        require(block.timestamp >= it.notBefore, DeadlineNotReached(period, it.notBefore));
        if (it.hasFine) finePerTonne = it.finePerTonne;
        (it.finePerTonne, lastHeld) = (finePerTonne, period);
    }

    /// @notice For `Market`: count a payment of fines, or a refund of what was overpaid.
    /// @param key The site's key.
    /// @param regulator The other party.
    /// @param money How much passes between them.
    /// @param refund Whether it goes to the site.
    function countFine(address key, address regulator, uint256 money, bool refund) external {
        _requireCaller(MARKET);
        uint32 id = REGISTRY.siteOf(key);
        require(id != 0, NotASite(key));
        require(REGISTRY.hasRole(REGULATOR, regulator), NotRegulator(regulator));
        Account storage account = _accounts[id];
        _requireDue(money, refund ? -account.finesDue : account.finesDue);
        account.finesDue += refund ? int256(money) : -int256(money);
        if (refund) emit FineRefunded(id, regulator, money);
        else emit FinePaid(id, regulator, money);
    }

    /// @notice A site's fine for one deadline, by its figures as they now stand.
    /// @param id The site's number.
    /// @param period A settled period.
    /// @return money The fine, rounded up, less what was waived. Payments do not change it.
    function fineOf(uint32 id, uint32 period) public view returns (uint256 money) {
        Verdict storage verdict = _verdicts[id][period];
        if (verdict.marginGrams >= 0) return 0;
        unchecked {
            // Grams are below 2^112 and the rate below 2^128. No more is waived than was fined.
            uint256 exact = uint256(-int256(verdict.marginGrams)) * deadlineOf[period].finePerTonne;
            uint256 fine = (exact + GRAMS_PER_TONNE - 1) / GRAMS_PER_TONNE;
            return uint256(Grams.max(int256(fine - verdict.waived), 0));
        }
    }

    /// @dev Move a site's margin at a past deadline, and its fine with it.
    function _revise(uint32 id, uint32 period, int256 grams) internal {
        Verdict storage verdict = _verdicts[id][period];
        (uint256 old, int256 was) = (fineOf(id, period), verdict.marginGrams);
        verdict.marginGrams = (was + grams).toInt112();
        int256 missing = -Grams.min(was + grams, 0);
        if (missing == -Grams.min(was, 0)) return;
        uint256 fine = fineOf(id, period);
        _accounts[id].finesDue += int256(fine) - int256(old);
        emit FineRevised(id, period, uint256(missing), old, fine);
    }

    function _requireDue(uint256 money, int256 most) private pure {
        uint256 due = uint256(Grams.max(most, 0));
        require(money != 0 && money <= due, FineNotDue(money, due));
    }
}
