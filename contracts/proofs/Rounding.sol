// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Market} from "../src/Market.sol";
import {Symbolic, vm} from "./Symbolic.sol";

/// @dev A currency that adds up what the market takes in and pays out.
contract Till {
    uint256 public paidIn;
    uint256 public paidOut;

    function transferFrom(address, address to, uint256 money) external returns (bool) {
        if (to == msg.sender) paidIn += money;
        return true;
    }

    function transfer(address, uint256 money) external returns (bool) {
        paidOut += money;
        return true;
    }
}

/// @dev A registry and credits that allow everything, up to an unknown purchase room. What a seller
/// may sell cuts a trade short in the same way.
contract Lenient {
    function purchaseRoom(address) external view returns (uint256) {
        return vm.randomUint(64);
    }

    function sellable(address) external pure returns (uint256) {
        return type(uint256).max;
    }

    fallback(bytes calldata) external returns (bytes memory) {
        return abi.encode(1);
    }
}

/// @dev Rounding never pays out more than was paid in. Each open order has a claim on the market's
/// money, in millionths of a unit: a bid its deposit less the exact value bought, and an offer the
/// fraction of its proceeds that is not yet paid. No claim is negative, and no call lowers
/// paid in - paid out - claims, which starts at 0.
///
/// Each order's size, remainder and price are unknown over their whole ranges, and so is the
/// buyer's room. The value traded so far is unknown below 2^192, which is more than any order can
/// reach. A new order names one resting order. The two have different owners whose keys were never
/// replaced, and neither has an expiry or a reference. There is no least lot. The currency pays
/// what it is told to. The book's index is empty, since it does not bear on amounts. Only `--long`
/// runs `place`.
contract RoundingProof is Symbolic {
    uint256 private constant MILLION = 1e6;
    uint256 private constant COUNT_SLOT = 1;
    uint256 private constant ORDERS_SLOT = 5;
    address private constant OLDER = address(0x2001);
    address private constant NEWER = address(0x2002);

    function setUp() external {
        vm.etch(address(REGISTRY), type(Lenient).runtimeCode);
        vm.etch(address(CREDITS), type(Lenient).runtimeCode);
        vm.etch(CURRENCY, type(Till).runtimeCode);
        Market.Rules memory rules;
        bytes memory arguments = abi.encode(REGISTRY, CREDITS, CURRENCY, ACCOUNTS, "", rules);
        _install("Market", address(MARKET), arguments);
        // Who is paid and where an order stands in the book do not bear on how much is paid.
        vm.store(address(MARKET), _slot(2, uint160(OLDER), 0), 0);
        vm.store(address(MARKET), _slot(2, uint160(NEWER), 0), 0);
        vm.store(address(MARKET), _slot(7, 1, 0), 0);
        vm.store(address(MARKET), _slot(7, 2, 0), 0);
        vm.store(address(MARKET), bytes32(uint256(6)), 0);
    }

    function check_cancel(bool buying) external {
        _rest(1, OLDER, _fork(buying));
        _empty(2);
        _keepsTheMoney(OLDER, abi.encodeCall(MARKET.cancel, (1)));
    }

    function check_remove(bool buying) external {
        _rest(1, OLDER, _fork(buying));
        _empty(2);
        _keepsTheMoney(NEWER, abi.encodeCall(MARKET.remove, (1, "")));
    }

    function check_cross(bool bidFirst) external {
        bidFirst = _fork(bidFirst);
        _rest(1, OLDER, bidFirst);
        _rest(2, NEWER, !bidFirst);
        _keepsTheMoney(OLDER, abi.encodeCall(MARKET.cross, (bidFirst ? 1 : 2, bidFirst ? 2 : 1)));
    }

    function check_place(bool buying, uint64 grams, uint128 price) external {
        buying = _fork(buying);
        _rest(1, OLDER, !buying);
        _empty(2);
        vm.store(address(MARKET), bytes32(COUNT_SLOT), bytes32(uint256(1)));
        uint256[] memory against = new uint256[](1);
        against[0] = 1;
        Market.Request memory request = Market.Request(buying, grams, price, 0, 0, "", "");
        _keepsTheMoney(NEWER, abi.encodeCall(MARKET.place, (request, against)));
    }

    function _keepsTheMoney(address sender, bytes memory call) private {
        unchecked {
            uint256 claims = _claim(1, false) + _claim(2, false);
            _succeeds(sender, address(MARKET), call);
            uint256 spent = Till(CURRENCY).paidOut() * MILLION + _claim(1, true) + _claim(2, true);
            assert(spent <= Till(CURRENCY).paidIn() * MILLION + claims);
        }
    }

    /// @dev That a bid's deposit covers what it has bought and may yet buy is assumed before a
    /// call, and asserted after it.
    function _claim(uint256 id, bool afterwards) private view returns (uint256) {
        bool buying = uint8(vm.load(address(MARKET), _slot(ORDERS_SLOT, id, 0)) >> 160) != 0;
        uint256 word = vm.load(address(MARKET), _slot(ORDERS_SLOT, id, 1));
        uint256 value = vm.load(address(MARKET), _slot(ORDERS_SLOT, id, 2));
        unchecked {
            if (!buying) return value - value / MILLION * MILLION;
            (uint256 grams, uint256 left, uint256 price) =
                (uint64(word), uint64(word >> 64), word >> 128);
            bool covered = value + left * price <= grams * price;
            if (afterwards) assert(covered);
            else vm.assume(covered);
            return (grams * price + MILLION - 1) / MILLION * MILLION - value;
        }
    }

    /// @dev An order with any size, remainder, price and value traded so far.
    function _rest(uint256 id, address owner, bool buying) private {
        uint256 word = vm.randomUint(64) | vm.randomUint(64) << 64 | vm.randomUint(128) << 128;
        _write(id, uint160(owner) | (buying ? 1 << 160 : uint256(0)), word, vm.randomUint(192));
    }

    function _empty(uint256 id) private {
        _write(id, 0, 0, 0);
    }

    function _write(uint256 id, uint256 first, uint256 second, uint256 third) private {
        vm.store(address(MARKET), _slot(ORDERS_SLOT, id, 0), bytes32(first));
        vm.store(address(MARKET), _slot(ORDERS_SLOT, id, 1), bytes32(second));
        vm.store(address(MARKET), _slot(ORDERS_SLOT, id, 2), bytes32(third));
    }

    /// @dev Follow each value of a flag on a path of its own.
    function _fork(bool flag) private pure returns (bool) {
        if (flag) return true;
        return false;
    }
}
