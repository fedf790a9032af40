// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Credits} from "./Credits.sol";
import {Grams} from "./Grams.sol";
import {IRegistry, UnknownSite, WrongCaller} from "./IRegistry.sol";
import {Roles} from "./Roles.sol";

/// @title What each site has surrendered, and what it should have
/// @dev The first part of `Accounts`. Credits are issued and surrendered here alone.
abstract contract Debts is Roles {
    using SafeCast for int256;
    using SafeCast for uint256;

    /// @dev An occasion on which a site surrendered: a close, a deadline or its own call. It then
    /// had `meansGrams`, which are its free credits and all that it had paid, and `dueGrams` were
    /// asked of it in all. A correction restates both. `number` counts the site's levies.
    struct Levy {
        int112 meansGrams;
        int112 dueGrams;
        uint32 number;
    }

    /// @dev `period` and `settled` run ahead of the ledger's between the pages of a close or a
    /// settlement. `paidGrams` is all that the site has surrendered, less what was to be taken back
    /// from it and was gone. `closedGrams` is what its closed periods ask of it. `gaps` counts its
    /// settled periods that lack a figure or an attestation. `graceGrams` is an overdue debt that
    /// came from an older ledger without a bar. Each levy takes at least what the last of its kind
    /// took, so only the last close or call, `surrender`, and the last `deadline` are kept.
    struct Account {
        address key;
        uint32 period;
        uint32 settled;
        uint32 levies;
        int112 paidGrams;
        int112 closedGrams;
        uint32 joinedIn;
        int96 unattestedGrams;
        int88 graceGrams;
        uint32 gaps;
        uint32 retiredIn;
        bool frozen;
        Levy surrender;
        Levy deadline;
        int256 finesDue;
    }

    /// @notice The contract that holds the credits.
    Credits public immutable CREDITS;

    mapping(uint32 id => Account account) internal _accounts;

    /// @notice A site got back credits that it had surrendered, and that turned out not to be due.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param grams What it got back.
    event CreditsReturned(uint32 indexed site, uint32 indexed period, uint256 grams);

    modifier onlyRegistry() {
        _requireCaller(address(REGISTRY));
        _;
    }

    constructor(IRegistry registry, Credits credits) Roles(registry) {
        CREDITS = credits;
    }

    /// @dev Ask for `due` grams in all, and say what was paid now and what is still missing.
    function _levy(uint32 id, Levy storage levy, int256 due)
        internal
        returns (uint256 paid, uint256 missing)
    {
        Account storage account = _accounts[id];
        int256 means = account.paidGrams + CREDITS.balanceOf(account.key).toInt256();
        (levy.meansGrams, levy.dueGrams) = (means.toInt112(), due.toInt112());
        levy.number = ++account.levies;
        int256 target = _target(account);
        _giveBack(id, target);
        paid = _collect(account, target);
        missing = uint256(Grams.max(due - account.paidGrams, 0));
    }

    /// @dev Return what the site has paid beyond `target`.
    function _giveBack(uint32 id, int256 target) internal {
        Account storage account = _accounts[id];
        int256 grams = account.paidGrams - target;
        if (grams <= 0) return;
        _addPaid(account, -grams);
        emit CreditsReturned(id, account.period, uint256(grams));
        CREDITS.restore(account.key, uint256(grams));
    }

    /// @dev Have the site pay up to `target`, as far as its free credits go.
    function _collect(Account storage account, int256 target) internal returns (uint256 grams) {
        if (target <= account.paidGrams) return 0;
        grams = CREDITS.surrender(account.key, uint256(target - account.paidGrams));
        _addPaid(account, int256(grams));
        account.graceGrams = int88(Grams.max(account.graceGrams - int256(grams), 0));
    }

    /// @dev Issue credits, or take them back. Those that the site no longer has become a debt.
    function _issue(Account storage account, int256 grams) internal returns (uint256 revoked) {
        if (grams >= 0) {
            CREDITS.issue(account.key, uint256(grams));
            return 0;
        }
        revoked = CREDITS.revoke(account.key, uint256(-grams));
        _addPaid(account, grams + int256(revoked));
    }

    /// @dev What the site would have paid by now, had its figures always been as they now stand.
    function _target(Account storage account) internal view returns (int256) {
        return Grams.max(Grams.max(_taken(account.surrender), _taken(account.deadline)), 0);
    }

    function _account(uint32 id) internal view returns (Account storage account) {
        account = _accounts[id];
        require(account.key != address(0), UnknownSite(id));
    }

    function _requireCaller(address expected) internal view {
        require(msg.sender == expected, WrongCaller(msg.sender, expected));
    }

    function _restate(Levy storage levy, int256 means, int256 due) internal {
        levy.meansGrams = SafeCast.toInt112(levy.meansGrams + means);
        levy.dueGrams = SafeCast.toInt112(levy.dueGrams + due);
    }

    function _addPaid(Account storage account, int256 grams) private {
        account.paidGrams = SafeCast.toInt112(account.paidGrams + grams);
    }

    function _taken(Levy storage levy) private view returns (int256) {
        return Grams.min(levy.meansGrams, levy.dueGrams);
    }
}
