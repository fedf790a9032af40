// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev No one gains from rounding. A price times grams is a sum of money in millionths.
contract RoundingTest is Consortium {
    function testFuzz_aBuyerWhoSplitsNeverPaysLess(uint32[8] calldata sizes, uint40 price)
        external
    {
        uint256 offer = _sell(PLANT, QUOTA, price, 0);
        uint256 value = 0;
        for (uint256 i = 0; i < sizes.length; ++i) {
            uint64 grams = within(sizes[i], 1, 2 * TONNE);
            _buy(DEPOT, grams, price, offer);
            value += uint256(grams) * price;
        }
        vm.assertLe(value, (CASH - currency.balanceOf(DEPOT)) * TONNE, "the buyer pays in full");
        vm.assertEq(currency.balanceOf(PLANT) - CASH, value / TONNE, "the seller loses under 1");
    }

    function testFuzz_aSellerWhoSplitsNeverGetsMore(uint32[8] calldata sizes, uint40 price)
        external
    {
        uint256 bid = _buy(PLANT, LIMIT, price, 0);
        uint256 value = 0;
        for (uint256 i = 0; i < sizes.length; ++i) {
            uint64 grams = within(sizes[i], 1, 2 * TONNE);
            _sell(DEPOT, grams, price, bid);
            value += uint256(grams) * price;
        }
        _cancel(PLANT, bid);
        vm.assertLe((currency.balanceOf(DEPOT) - CASH) * TONNE, value, "the seller gets no more");
        uint256 paid = CASH - currency.balanceOf(PLANT);
        vm.assertEq(paid, (value + TONNE - 1) / TONNE, "the buyer loses under 1");
    }

    function testFuzz_twoPartiesTradingToAndFroMakeNoMoney(uint256 size, uint64 out, uint64 back)
        external
    {
        uint64 grams = within(size, 1, LIMIT);
        _buy(TRADER, QUOTA, 1e9, 0);
        _buy(DEPOT, grams, out, _sell(PLANT, grams, out, 0));
        _sell(DEPOT, grams, back, _buy(PLANT, grams, back, 0));
        vm.assertLe(currency.balanceOf(PLANT) + currency.balanceOf(DEPOT), 2 * CASH, "money");
    }
}
