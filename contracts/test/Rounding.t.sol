// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Registry} from "../src/Registry.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev No one gains from rounding. A price times grams is a sum of money in millionths.
contract RoundingTest is Consortium {
    uint256 private constant GRAM = 1e18;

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

    function testFuzz_splittingShipmentsBooksTheSame(uint48[6] calldata quantities, uint48 factor)
        external
    {
        _setFactors(1, factor);
        _setFactors(2, factor);
        uint120 total = 0;
        for (uint256 i = 0; i < quantities.length; ++i) {
            _ship(PLANT, vm.toString(i), quantities[i]);
            total += quantities[i];
        }
        _ship(DEPOT, "all", total);
        vm.assertEq(_site(1).emittedGrams, _site(2).emittedGrams, "split and whole");
        uint256 exact = uint256(factor) * 1e9 + uint256(total) * factor;
        vm.assertEq(_site(1).emittedGrams, exact / GRAM, "whole grams of the exact figure");
    }

    function testFuzz_aSiteWithinAGramOfItsQuotaIsNeverBookedOverIt(uint32[4] calldata noise)
        external
    {
        // A gram for each unit shipped, and one for the period.
        _setFactors(1, 1e9);
        for (uint256 i = 0; i < noise.length; ++i) {
            _ship(PLANT, vm.toString(i), uint120(QUOTA - 2) * 1e9 + within(noise[i], 1, 2e9 - 1));
            vm.assertLe(_site(1).emittedGrams, QUOTA, "emissions");
            _close();
        }
    }

    /// @dev The same nanograms once a period, and for each unit on the site's one lane.
    function _setFactors(uint32 id, uint120 nanograms) private {
        Registry.Lane[] memory lanes = new Registry.Lane[](1);
        lanes[0] = Registry.Lane("town", nanograms);
        registry.setLanes(id, lanes);
        registry.setFactors(id, nanograms, 0);
    }

    function _ship(address site, string memory reportId, uint120 quantity) private {
        Registry.Shipment[] memory shipments = new Registry.Shipment[](1);
        shipments[0] = Registry.Shipment("town", quantity);
        uint32 period = registry.period();
        vm.prank(site);
        registry.reportShipments(period, reportId, shipments);
    }
}
