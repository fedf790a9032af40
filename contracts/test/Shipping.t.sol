// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Calendar} from "../src/Calendar.sol";
import {Shipping} from "../src/Shipping.sol";
import {Consortium} from "./support/Consortium.sol";
import {Vm, vm, within} from "./support/Vm.sol";

/// @dev Emissions and earned quota from shipments. Nanograms times billionths of a unit are
/// 1e-18 grams.
contract ShippingTest is Consortium {
    uint256 private constant GRAM = 1e18;
    uint120 private constant UNIT = 1e9;

    function testFuzz_splittingShipmentsBooksAndEarnsTheSame(
        uint48[6] calldata quantities,
        uint48 factor,
        uint48 benchmark
    ) external {
        for (uint32 id = 1; id <= 2; ++id) {
            _setLane(id, "", factor);
            _setFactors(id, factor, 0, benchmark, false);
        }
        uint120 total = 0;
        for (uint256 i = 0; i < quantities.length; ++i) {
            _ship(PLANT, vm.toString(i), "", quantities[i]);
            total += quantities[i];
        }
        _ship(DEPOT, "all", "", total);
        for (uint32 id = 1; id <= 2; ++id) {
            uint256 exact = (uint256(UNIT) + total) * factor;
            vm.assertEq(_site(id).emittedGrams, exact / GRAM, "whole grams of the exact figure");
            uint256 earned = uint256(total) * benchmark / GRAM;
            vm.assertEq(_owned(_party(id - 1)), QUOTA + earned, "earned quota is issued");
        }
    }

    function testFuzz_aSiteWithinAGramOfItsQuotaIsNeverBookedOverIt(uint32[4] calldata noise)
        external
    {
        // A gram for each unit shipped, and one for the period.
        _setLane(1, "", 1e9);
        _setFactors(1, 1e9, 0, 0, false);
        for (uint256 i = 0; i < noise.length; ++i) {
            _ship(PLANT, vm.toString(i), "", (QUOTA - 2) * UNIT + within(noise[i], 1, 2e9 - 1));
            vm.assertLe(_site(1).emittedGrams, QUOTA, "emissions");
            _close();
        }
    }

    function testFuzz_aProductGoesByItsSizeUnlessItHasALaneOfItsOwn(
        uint8 size,
        uint16 units,
        bool ownLane
    ) external {
        Shipping.Product[] memory products = new Shipping.Product[](1);
        products[0] = Shipping.Product("foam", size * uint120(1e18), 7e9);
        shipping.setProducts(1, products);
        _setFactors(1, 0, 2e9, 0, false);
        _setLane(1, "", 3e9);
        if (ownLane) _setLane(1, "foam", 5e9);
        _ship(PLANT, "load", "foam", units * UNIT);
        uint256 each = 7 + 2 * uint256(size) + (ownLane ? 5 : 3 * uint256(size));
        vm.assertEq(_site(1).emittedGrams, units * each, "emissions");
    }

    function testFuzz_lanesOutsideTheQuotaAreRecordedAndNotOwed(uint32 units) external {
        _setLane(1, "", 3e9);
        _setFactors(1, 0, 2e9, 0, true);
        vm.recordLogs();
        _ship(PLANT, "load", "", units * UNIT);
        Vm.Log[] memory logs = vm.getRecordedLogs();
        uint256[9] memory words = abi.decode(logs[logs.length - 1].data, (uint256[9]));
        vm.assertEq(words[7], 3 * uint256(units), "in scope 3");
        vm.assertEq(_site(1).emittedGrams, 2 * uint256(units), "inside");
    }

    function testFuzz_alertsUseTheQuotaAsEarned(uint256 size) external {
        // Two grams emitted and one earned for each unit, so the quota is passed above QUOTA units.
        uint64 units = within(size, QUOTA - 2, QUOTA + 2);
        _setLane(1, "", 2e9);
        _setFactors(1, 0, 0, 1e9, false);
        vm.recordLogs();
        _ship(PLANT, "load", "", units * UNIT);
        Vm.Log[] memory logs = vm.getRecordedLogs();
        bool exceeded = false;
        for (uint256 i = 0; i < logs.length; ++i) {
            if (logs[i].topics[0] == Calendar.QuotaExceeded.selector) exceeded = true;
        }
        vm.assertTrue(exceeded == units > QUOTA, "exceeded just when above quota and earnings");
    }

    function testFuzz_aRepeatEarnsNothingAndNewFactorsLeaveThePastAlone(uint32 units, uint32 factor)
        external
    {
        _setLane(1, "", 1e9);
        _setFactors(1, 0, 0, 1e9, false);
        _ship(PLANT, "load", "", units * UNIT);
        _setFactors(1, factor, factor, factor, false);
        _ship(PLANT, "load", "", units * UNIT);
        vm.assertEq(_site(1).emittedGrams, units, "emissions");
        vm.assertEq(_owned(PLANT), QUOTA + units, "credits");
    }
}
