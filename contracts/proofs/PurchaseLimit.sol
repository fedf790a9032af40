// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Quotas} from "../src/Quotas.sol";
import {Registry} from "../src/Registry.sol";
import {Reports} from "../src/Reports.sol";
import {Anything, Symbolic, vm} from "./Symbolic.sol";

/// @dev No call takes a site past its purchase limit: every gram that a site gains was either
/// issued in that call or counted as bought, and the count rises only to within the limit. Only
/// calls of `Credits` and `Registry` write these figures, and the sender here may be any contract.
abstract contract PurchaseLimit is Symbolic {
    struct Site {
        address key;
        uint256 limit;
        uint256 bought;
        uint256 owned;
        uint256 issued;
    }

    uint256 private constant SITES_SLOT = 5;
    uint256 private constant MOST = 1e60;

    function setUp() external {
        bytes memory rules = abi.encode(900_000, true, 1, 100e18);
        bytes memory links = abi.encode(CREDITS, MARKET, SHIPPING);
        _install("Registry", address(REGISTRY), bytes.concat(links, rules, abi.encode(0, 0, 0)));
        _install("Credits", address(CREDITS), abi.encode(REGISTRY, MARKET));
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
            bool issued = has.owned + was.issued <= was.owned + has.issued;
            bool bought = has.owned + was.bought <= was.owned + has.bought;
            assert(_both(holds, _implies(has.owned > was.owned, _implies(!issued, bought))));
        }
    }

    function _site(uint32 id) internal view returns (Site memory site) {
        uint256 word = vm.load(address(REGISTRY), _slot(SITES_SLOT, id, 0));
        (site.key, site.limit) = (address(uint160(word)), uint64(word >> 160));
        site.bought = uint64(vm.load(address(REGISTRY), _slot(SITES_SLOT, id, 1)));
        (uint256 free, uint256 escrowed) = CREDITS.holdingOf(site.key);
        site.issued = CREDITS.issued();
        vm.assume(_both(_both(free < MOST, escrowed < MOST), site.issued < MOST));
        unchecked {
            site.owned = free + escrowed;
        }
    }

    function _terms() internal view returns (Quotas.Terms memory) {
        return Quotas.Terms(_grams(), _grams());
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
        _isTheRegistrys(abi.encodeCall(CREDITS.issue, (to, grams)));
    }

    function check_revoke(address from, uint256 grams) external {
        _isTheRegistrys(abi.encodeCall(CREDITS.revoke, (from, grams)));
    }

    function check_surrender(address from, uint256 grams) external {
        _isTheRegistrys(abi.encodeCall(CREDITS.surrender, (from, grams)));
    }

    function check_rekey(address old, address account) external {
        _isTheRegistrys(abi.encodeCall(CREDITS.rekey, (old, account)));
    }

    function _keeps(bytes memory call) private {
        _keepsTheLimit(address(CREDITS), call, false);
    }

    /// @dev Such a call is covered as a part of each call of the registry that makes it.
    function _isTheRegistrys(bytes memory call) private {
        address sender = vm.randomAddress();
        _succeeds(sender, address(CREDITS), call);
        assert(sender == address(REGISTRY));
    }
}

contract RegistryLimitProof is PurchaseLimit {
    /// @dev What an account holds when it becomes a site counts as bought.
    function check_aNewSite(address account) external {
        uint32 id;
        unchecked {
            id = REGISTRY.siteCount() + 1;
        }
        Site memory was = _site(id);
        vm.assume(was.bought == 0);
        Quotas.NewSite[] memory list = new Quotas.NewSite[](1);
        list[0] = Quotas.NewSite(_text(), account, _terms());
        _succeeds(
            vm.randomAddress(), address(REGISTRY), abi.encodeCall(REGISTRY.registerSites, (list))
        );
        Site memory has = _site(id);
        unchecked {
            bool counted = has.owned + was.issued == has.bought + has.issued;
            assert(_both(counted, has.bought <= has.limit));
        }
    }

    function check_registerSites(address account) external {
        Quotas.NewSite[] memory list = new Quotas.NewSite[](1);
        list[0] = Quotas.NewSite(_text(), account, _terms());
        _keeps(abi.encodeCall(REGISTRY.registerSites, (list)));
    }

    function check_retireSite(uint32 id) external {
        _keeps(abi.encodeCall(REGISTRY.retireSite, (id)));
    }

    function check_renameSite(uint32 id) external {
        _keeps(abi.encodeCall(REGISTRY.renameSite, (id, _text(), _text())));
    }

    function check_rekeySite(uint32 id, address account) external {
        vm.assume(REGISTRY.siteOf(_site(id).key) == id);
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

    function check_countFinePaid(address payer, address payee, uint256 money) external {
        _keeps(abi.encodeCall(REGISTRY.countFinePaid, (payer, payee, money)));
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
        Quotas.Change[] memory list = new Quotas.Change[](1);
        list[0] = Quotas.Change(id, _terms());
        _keeps(abi.encodeCall(REGISTRY.beginClose, (period, digest, total, list)));
    }

    function check_announceTerms(uint32 period, uint32 id) external {
        Quotas.Change[] memory list = new Quotas.Change[](1);
        list[0] = Quotas.Change(id, _terms());
        _keeps(abi.encodeCall(REGISTRY.announceTerms, (period, list)));
    }

    function check_closePeriod(uint32 period, uint32 settled) external {
        Quotas.Terms[] memory list = new Quotas.Terms[](1);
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

    function check_bookShipments(uint32 id, uint32 period, bytes19 digest) external {
        _keeps(
            abi.encodeCall(
                REGISTRY.bookShipments, (id, period, _text(), digest, _grams(), _grams())
            )
        );
    }

    function check_estimate(uint32 id, uint32 period, uint64 grams) external {
        _keeps(abi.encodeCall(REGISTRY.estimate, (id, period, _text(), grams, _text())));
    }

    function check_correct(uint32 id, uint64 grams) external {
        _keeps(abi.encodeCall(REGISTRY.correct, (id, _text(), _text(), grams, _text())));
    }

    function check_carrySites(address account, uint128 grams, int96 owed) external {
        Registry.CarriedSite[] memory list = new Registry.CarriedSite[](1);
        list[0] = Registry.CarriedSite(_text(), account, _terms(), grams, _grams(), owed);
        _keeps(abi.encodeCall(REGISTRY.carrySites, (list)));
    }

    function check_carryReports(uint32 id, uint32 period, bool corrected) external {
        Registry.CarriedReport[] memory list = new Registry.CarriedReport[](1);
        list[0] = Registry.CarriedReport(_text(), period, _grams(), corrected);
        _keeps(abi.encodeCall(REGISTRY.carryReports, (id, list)));
    }

    function check_finishMigration() external {
        _keeps(abi.encodeCall(REGISTRY.finishMigration, ()));
    }

    function _keeps(bytes memory call) private {
        _keepsTheLimit(address(REGISTRY), call, false);
    }
}
