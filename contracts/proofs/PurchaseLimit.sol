// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Calendar} from "../src/Calendar.sol";
import {IRegistry} from "../src/IRegistry.sol";
import {Registry} from "../src/Registry.sol";
import {Reports} from "../src/Reports.sol";
import {Anything, Symbolic, vm} from "./Symbolic.sol";

/// @dev No call takes a site past its purchase limit: every gram that a site gains was
/// counted as bought, and the count rises only to within the limit. Only
/// calls of `Credits` and `Registry` write these figures, and the sender here may be any contract.
/// What `Accounts` issues and returns is the subject of another proof, so here it does nothing.
///
/// Only `closePeriod` and `changeTerms` may move the limit or lower the count. Both contracts'
/// storage, the sender and the arguments are unknown. The sender may be the market, so every trade
/// is covered. A list or a page has one item, and balances are below 1e60 grams. It assumes that a
/// site's key is neither address 0 nor the market. It also assumes that a site and its key name
/// each other, and shows that they still do. The settings are fixed: trading on, and a warning at
/// 90%. `Accounts` gives unknown answers. Only `--long` runs `reportEmissions`, `bookOutput`,
/// `correct`, `changeTerms`, `closePeriod` and `settlePeriod`.
abstract contract PurchaseLimit is Symbolic {
    struct Site {
        address key;
        uint256 limit;
        uint256 bought;
        uint256 owned;
    }

    uint256 private constant SITES_SLOT = 5;
    uint256 private constant MOST = 1e60;

    function setUp() external {
        bytes memory rules = abi.encode(900_000, true, 1, 0);
        bytes memory links = abi.encode(CREDITS, MARKET, SHIPPING, ACCOUNTS);
        _install("Registry", address(REGISTRY), bytes.concat(links, rules, abi.encode(0, 0, 0)));
        _install("Credits", address(CREDITS), abi.encode(REGISTRY, MARKET, ACCOUNTS));
        vm.etch(address(ACCOUNTS), type(Anything).runtimeCode);
        vm.etch(address(MARKET), type(Anything).runtimeCode);
    }

    /// @dev Watch any registered site. Only new terms may move its limit or lower its count.
    function _keepsTheLimit(address target, bytes memory call, bool newTerms) internal {
        uint32 id = uint32(vm.randomUint(32));
        vm.assume(id != 0);
        vm.assume(id <= REGISTRY.siteCount());
        Site memory was = _site(id);
        vm.assume(REGISTRY.siteOf(was.key) == id);
        vm.assume(_both(was.key != address(0), was.key != address(MARKET)));
        _succeeds(vm.randomAddress(), target, call);
        Site memory has = _site(id);

        bool holds = REGISTRY.siteOf(has.key) == id;
        holds = _both(holds, _implies(has.bought > was.bought, has.bought <= was.limit));
        bool same = _both(has.limit == was.limit, has.bought >= was.bought);
        holds = _both(holds, _implies(!newTerms, same));
        unchecked {
            bool bought = has.owned + was.bought <= was.owned + has.bought;
            assert(_both(holds, _implies(has.owned > was.owned, bought)));
        }
    }

    function _site(uint32 id) internal view returns (Site memory site) {
        uint256 word = vm.load(address(REGISTRY), _slot(SITES_SLOT, id, 0));
        (site.key, site.limit) = (address(uint160(word)), uint64(word >> 160));
        site.bought = uint64(vm.load(address(REGISTRY), _slot(SITES_SLOT, id, 1)));
        (uint256 free, uint256 escrowed) = CREDITS.holdingOf(site.key);
        vm.assume(_both(free < MOST, escrowed < MOST));
        unchecked {
            site.owned = free + escrowed;
        }
    }

    function _terms() internal view returns (Calendar.Terms memory) {
        return Calendar.Terms(_grams(), _grams());
    }

    function _grams() internal view returns (uint64) {
        return uint64(vm.randomUint(64));
    }
}

contract CreditsLimitProof is PurchaseLimit {
    function check_transfer(address to, uint256 grams) external {
        _keeps(abi.encodeCall(CREDITS.transfer, (to, grams)));
    }

    function check_transferOnce(address to, uint96 grams) external {
        _keeps(abi.encodeCall(CREDITS.transferOnce, (to, grams, _text())));
    }

    function check_transferFrom(address from, address to, uint256 grams) external {
        _keeps(abi.encodeCall(CREDITS.transferFrom, (from, to, grams)));
    }

    function check_approve(address spender, uint256 grams) external {
        _keeps(abi.encodeCall(CREDITS.approve, (spender, grams)));
    }

    function check_escrow(address seller, uint256 grams) external {
        _keeps(abi.encodeCall(CREDITS.escrow, (seller, grams)));
    }

    function check_release(address seller, uint256 grams) external {
        _keeps(abi.encodeCall(CREDITS.release, (seller, grams)));
    }

    function check_deliver(address seller, address buyer, uint256 grams) external {
        _keeps(abi.encodeCall(CREDITS.deliver, (seller, buyer, grams)));
    }

    function check_issue(address to, uint256 grams) external {
        _isTheAccounts(abi.encodeCall(CREDITS.issue, (to, grams)));
    }

    function check_revoke(address from, uint256 grams) external {
        _isTheAccounts(abi.encodeCall(CREDITS.revoke, (from, grams)));
    }

    function check_surrender(address from, uint256 grams) external {
        _isTheAccounts(abi.encodeCall(CREDITS.surrender, (from, grams)));
    }

    function check_restore(address to, uint256 grams) external {
        _isTheAccounts(abi.encodeCall(CREDITS.restore, (to, grams)));
    }

    function check_rekey(address old, address account) external {
        _isTheAccounts(abi.encodeCall(CREDITS.rekey, (old, account)));
    }

    function _keeps(bytes memory call) private {
        _keepsTheLimit(address(CREDITS), call, false);
    }

    /// @dev Such a call is no purchase. A new key is covered with the call that gives it.
    function _isTheAccounts(bytes memory call) private {
        address sender = vm.randomAddress();
        _succeeds(sender, address(CREDITS), call);
        assert(sender == address(ACCOUNTS));
    }
}

contract RegistryLimitProof is PurchaseLimit {
    /// @dev What an account holds when it becomes a site counts as bought.
    function check_aNewSite(address account) external {
        uint32 id;
        unchecked {
            id = REGISTRY.siteCount() + 1;
        }
        vm.assume(_site(id).bought == 0);
        Calendar.NewSite[] memory list = new Calendar.NewSite[](1);
        list[0] = Calendar.NewSite(_text(), account, _terms());
        _succeeds(
            vm.randomAddress(), address(REGISTRY), abi.encodeCall(REGISTRY.registerSites, (list))
        );
        Site memory has = _site(id);
        assert(_both(has.owned == has.bought, has.bought <= has.limit));
    }

    function check_registerSites(address account) external {
        Calendar.NewSite[] memory list = new Calendar.NewSite[](1);
        list[0] = Calendar.NewSite(_text(), account, _terms());
        _keeps(abi.encodeCall(REGISTRY.registerSites, (list)));
    }

    function check_renameSite(uint32 id) external {
        _keeps(abi.encodeCall(REGISTRY.renameSite, (id, _text(), _text())));
    }

    function check_rekeySite(uint32 id, address account) external {
        _install("Accounts", address(ACCOUNTS), abi.encode(REGISTRY, CREDITS, MARKET, false, 0, 0));
        address key = _site(id).key;
        vm.assume(REGISTRY.siteOf(key) == id);
        vm.assume(address(uint160(vm.load(address(ACCOUNTS), _slot(0, id, 0)))) == key);
        _keeps(abi.encodeCall(REGISTRY.rekeySite, (id, account)));
    }

    function check_grantRole(bytes32 role, address account) external {
        _keeps(abi.encodeCall(REGISTRY.grantRole, (role, account)));
    }

    function check_revokeRole(bytes32 role, address account) external {
        _keeps(abi.encodeCall(REGISTRY.revokeRole, (role, account)));
    }

    function check_renounceRole(bytes32 role, address account) external {
        _keeps(abi.encodeCall(REGISTRY.renounceRole, (role, account)));
    }

    function check_issue(address account, uint64 grams) external {
        _keeps(abi.encodeCall(REGISTRY.issue, (account, grams)));
    }

    function check_countPurchase(address seller, address buyer, uint256 grams) external {
        _keeps(abi.encodeCall(REGISTRY.countPurchase, (seller, buyer, grams)));
    }

    function check_changeTerms(uint32 period, uint32 id) external {
        _keepsTheLimit(
            address(REGISTRY), abi.encodeCall(REGISTRY.changeTerms, (period, id, _terms())), true
        );
    }

    function check_surrender(uint32 period) external {
        _keeps(abi.encodeCall(REGISTRY.surrender, (period)));
    }

    function check_beginClose(uint32 period, bytes32 digest, uint32 total, uint32 id) external {
        Calendar.Change[] memory list = new Calendar.Change[](1);
        list[0] = Calendar.Change(id, _terms());
        _keeps(abi.encodeCall(REGISTRY.beginClose, (period, digest, total, list)));
    }

    function check_announceTerms(uint32 period, uint32 id) external {
        Calendar.Change[] memory list = new Calendar.Change[](1);
        list[0] = Calendar.Change(id, _terms());
        _keeps(abi.encodeCall(REGISTRY.announceTerms, (period, list)));
    }

    function check_closePeriod(uint32 period, uint32 settled) external {
        Calendar.Terms[] memory list = new Calendar.Terms[](1);
        list[0] = _terms();
        _keepsTheLimit(
            address(REGISTRY), abi.encodeCall(REGISTRY.closePeriod, (period, settled, list)), true
        );
    }

    /// @custom:halmos --loop 1
    function check_settlePeriod(uint32 period, uint32 done) external {
        _keeps(abi.encodeCall(REGISTRY.settlePeriod, (period, done, 1)));
    }

    function check_reportEmissions(uint32 period, uint64 grams) external {
        Reports.Report[] memory list = new Reports.Report[](1);
        list[0] = Reports.Report(_text(), grams);
        _keeps(abi.encodeCall(REGISTRY.reportEmissions, (period, list)));
    }

    function check_bookOutput(uint32 id, uint32 period, bytes14 digest, int72 grams) external {
        IRegistry.Output memory output = IRegistry.Output(grams, _grams(), _grams());
        _keeps(abi.encodeCall(REGISTRY.bookOutput, (id, period, _text(), digest, output)));
    }

    function check_estimate(uint32 id, uint32 period, uint64 grams) external {
        _keeps(abi.encodeCall(REGISTRY.estimate, (id, period, _text(), grams, _text())));
    }

    function check_correct(uint32 id, int72 grams) external {
        Reports.Correction memory right = Reports.Correction(grams, _grams(), [grams, grams, grams]);
        _keeps(abi.encodeCall(REGISTRY.correct, (id, _text(), _text(), right, _text())));
    }

    function check_carrySites(address account) external {
        Registry.CarriedSite[] memory list = new Registry.CarriedSite[](1);
        (list[0].name, list[0].account) = (_text(), account);
        (list[0].limitGrams, list[0].boughtGrams) = (_grams(), _grams());
        _keeps(abi.encodeCall(REGISTRY.carrySites, (list)));
    }

    function check_carryReports(uint32 id, uint32 period, bool corrected) external {
        Registry.CarriedReport[] memory list = new Registry.CarriedReport[](1);
        list[0] = Registry.CarriedReport(_text(), period, _grams(), _grams(), corrected);
        _keeps(abi.encodeCall(REGISTRY.carryReports, (id, list)));
    }

    function check_finishMigration() external {
        _keeps(abi.encodeCall(REGISTRY.finishMigration, ()));
    }

    function _keeps(bytes memory call) private {
        _keepsTheLimit(address(REGISTRY), call, false);
    }
}
