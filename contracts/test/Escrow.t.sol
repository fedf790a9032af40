// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IERC20Errors} from "@openzeppelin/contracts/interfaces/draft-IERC6093.sol";
import {Market} from "../src/Market.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev Escrow is spent once. Other orders rest beside each one tested, so that a second payment
/// would find something to take.
contract EscrowTest is Consortium {
    function setUp() external {
        _sell(TRADER, QUOTA, 1e9, 0);
        _buy(TRADER, QUOTA, 1e7, 0);
    }

    function testFuzz_creditsOnOfferCannotBeSentOrOfferedAgain(uint256 size) external {
        uint64 offered = within(size, 1, QUOTA);
        _sell(PLANT, offered, 70, 0);
        vm.expectPartialRevert(IERC20Errors.ERC20InsufficientBalance.selector);
        _transfer(PLANT, TRADER, QUOTA - offered + 1);
        vm.expectPartialRevert(IERC20Errors.ERC20InsufficientBalance.selector);
        _sell(PLANT, QUOTA - offered + 1, 70, 0);
    }

    function testFuzz_creditsOnOfferAreNotSurrenderedAsWell(uint256 size) external {
        uint64 offered = within(size, 1, QUOTA);
        _sell(PLANT, offered, 70, 0);
        vm.prank(PLANT);
        registry.reportEmissions(1, _reports("meter", QUOTA));
        _close();
        vm.assertEq(credits.surrendered(), QUOTA - offered, "surrendered");
        vm.assertEq(_site(1).owedGrams, int256(uint256(offered)), "the rest stays owed");
    }

    function testFuzz_anOrderNamedManyTimesFillsOnce(bool buying, uint256 size) external {
        uint64 grams = within(size, 1, LIMIT / 3);
        uint256 id = buying ? _sell(PLANT, grams, TONNE, 0) : _buy(PLANT, grams, TONNE, 0);
        uint256[] memory thrice = new uint256[](3);
        (thrice[0], thrice[1], thrice[2]) = (id, id, id);
        vm.prank(DEPOT);
        market.place(_request(buying, 3 * grams, TONNE), thrice);
        vm.assertEq(_owned(DEPOT), buying ? QUOTA + grams : QUOTA - grams, "credits");
        vm.assertEq(currency.balanceOf(PLANT), buying ? CASH + grams : CASH - grams, "money");
        vm.expectPartialRevert(Market.OrderNotOpen.selector);
        _cancel(PLANT, id);
    }

    function testFuzz_cancellingReturnsWhatIsLeftOnce(bool buying, uint256 size, uint256 part)
        external
    {
        uint64 grams = within(size, 2, LIMIT);
        uint64 filled = within(part, 1, grams - 1);
        uint256 id = buying ? _buy(PLANT, grams, TONNE, 0) : _sell(PLANT, grams, TONNE, 0);
        buying ? _sell(DEPOT, filled, TONNE, id) : _buy(DEPOT, filled, TONNE, id);
        _cancel(PLANT, id);

        vm.expectPartialRevert(Market.OrderNotOpen.selector);
        _cancel(PLANT, id);
        buying ? _sell(PORT, grams, TONNE, id) : _buy(PORT, grams, TONNE, id);
        vm.assertEq(credits.balanceOf(PLANT), buying ? QUOTA + filled : QUOTA - filled, "credits");
        vm.assertEq(currency.balanceOf(PLANT), buying ? CASH - filled : CASH + filled, "money");
    }

    function testFuzz_aLapsedOrderGoesBackToItsOwnerWhoeverCancels(bool buying, bool byTime)
        external
    {
        Market.Request memory request = _request(buying, TONNE, 70);
        if (byTime) request.expiresAt = uint40(block.timestamp + 60);
        else request.lastPeriod = 1;
        vm.prank(PLANT);
        uint256 id = market.place(request, _list(0));
        if (byTime) vm.warp(request.expiresAt);
        else _close();
        uint256 owned = _owned(PLANT);

        buying ? _sell(DEPOT, TONNE, 70, id) : _buy(DEPOT, TONNE, 70, id);
        _cancel(PORT, id);
        vm.assertEq(credits.balanceOf(PLANT), owned, "credits");
        vm.assertEq(currency.balanceOf(PLANT), CASH, "money");
    }
}
