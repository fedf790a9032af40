// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Anything, Symbolic, vm} from "./Symbolic.sol";

/// @dev issued = held + escrowed + surrendered. Only calls of `Credits` write its storage, so it is
/// enough that each keeps the equation, whatever the registry answers. A call names at most two
/// accounts: it must leave every other account alone, and change both sides by the same amount.
/// Nobody but `Accounts` changes what is issued or surrendered.
///
/// Each call also keeps the market's balance equal to the escrow. The storage, the sender, the
/// accounts, the amount and the registry's answers are unknown. Sums are modulo 2^256, which a
/// supply that is checked for overflow cannot reach.
contract SupplyProof is Symbolic {
    struct Totals {
        uint256 issued;
        uint256 surrendered;
        uint256 supply;
        uint256 held;
        uint256 escrowed;
        uint256 market;
    }

    function setUp() external {
        vm.etch(address(REGISTRY), type(Anything).runtimeCode);
        _install("Credits", address(CREDITS), abi.encode(REGISTRY, MARKET, ACCOUNTS));
    }

    function check_transfer(address a, address b, uint256 grams) external {
        _keepsTheSum(a, abi.encodeCall(CREDITS.transfer, (b, grams)), a, b);
    }

    function check_transferOnce(address a, address b, uint96 grams) external {
        _keepsTheSum(a, abi.encodeCall(CREDITS.transferOnce, (b, grams, _text())), a, b);
    }

    function check_transferFrom(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.transferFrom, (a, b, grams)), a, b);
    }

    function check_approve(address a, address b, uint256 grams) external {
        _keepsTheSum(a, abi.encodeCall(CREDITS.approve, (b, grams)), a, b);
    }

    function check_issue(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.issue, (b, grams)), a, b);
    }

    function check_revoke(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.revoke, (a, grams)), a, b);
    }

    function check_surrender(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.surrender, (a, grams)), a, b);
    }

    function check_restore(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.restore, (b, grams)), a, b);
    }

    function check_rekey(address a, address b) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.rekey, (a, b)), a, b);
    }

    function check_escrow(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.escrow, (a, grams)), a, b);
    }

    function check_release(address a, address b, uint256 grams) external {
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.release, (a, grams)), a, b);
    }

    function check_deliver(address a, address b, uint256 grams) external {
        _assumeHolder(b);
        _keepsTheSum(vm.randomAddress(), abi.encodeCall(CREDITS.deliver, (a, b, grams)), a, b);
    }

    function _keepsTheSum(address sender, bytes memory call, address a, address b) private {
        _assumeHolder(a);
        address other = vm.randomAddress();
        vm.assume(other != a);
        vm.assume(other != b);
        vm.assume(other != address(MARKET));
        (uint256 free, uint256 escrowed) = CREDITS.holdingOf(other);
        Totals memory was = _totals(a, b);
        _succeeds(sender, address(CREDITS), call);
        Totals memory has = _totals(a, b);
        (uint256 freeNow, uint256 escrowedNow) = CREDITS.holdingOf(other);
        assert(_both(freeNow == free, escrowedNow == escrowed));
        bool same = _both(has.issued == was.issued, has.surrendered == was.surrendered);
        assert(_implies(!same, sender == address(ACCOUNTS)));
        unchecked {
            assert(has.market - has.escrowed == was.market - was.escrowed);
            assert(has.supply - has.held - has.escrowed == was.supply - was.held - was.escrowed);
            assert(
                has.issued - has.supply - has.surrendered
                    == was.issued - was.supply - was.surrendered
            );
        }
    }

    /// @dev The totals, and the part of held and escrowed that belongs to `a` and `b`.
    function _totals(address a, address b) private view returns (Totals memory it) {
        (it.issued, it.surrendered) = (CREDITS.issued(), CREDITS.surrendered());
        (it.supply, it.market) = (CREDITS.totalSupply(), CREDITS.balanceOf(address(MARKET)));
        (it.held, it.escrowed) = CREDITS.holdingOf(a);
        if (b == a || b == address(MARKET)) return it;
        (uint256 free, uint256 escrowed) = CREDITS.holdingOf(b);
        unchecked {
            (it.held, it.escrowed) = (it.held + free, it.escrowed + escrowed);
        }
    }

    /// @dev Credits leave only a site's key, an order's owner, a sender or one that gave approval.
    /// None of these is address 0 or the market, which never transfers or approves credits.
    function _assumeHolder(address account) private pure {
        vm.assume(account != address(0));
        vm.assume(account != address(MARKET));
    }
}
