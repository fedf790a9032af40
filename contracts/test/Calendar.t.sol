// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Calendar} from "../src/Calendar.sol";
import {Figures} from "../src/Figures.sol";
import {Fines} from "../src/Fines.sol";
import {Reports} from "../src/Reports.sol";
import {Sites} from "../src/Sites.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev Late reports, estimates, deadlines and fines. Period 1 has closed with no reports.
contract CalendarTest is Consortium {
    function setUp() external {
        _close();
    }

    function testFuzz_aLateReportIsBookedToItsOwnPeriod(uint64 grams) external {
        _report(PLANT, 1, "year", grams);
        (int256 emitted,,) = accounts.progressOf(1, 1);
        vm.assertEq(uint256(emitted), grams, "the closed period");
        vm.assertEq(_site(1).emittedGrams, 0, "the open period");
        vm.assertEq(_site(1).owedGrams, int256(uint256(grams)), "owed");
    }

    function testFuzz_aSettledPeriodTakesEstimatesAndNoReports(uint8 random) external {
        _settle();
        _close();
        uint32 period = random % 6;
        bool refused = period < 2 || period > 3;
        if (refused) vm.expectPartialRevert(Reports.PeriodNotReportable.selector);
        _report(PLANT, period, "year", 1);
        if (refused && period != 1) vm.expectPartialRevert(Reports.PeriodNotReportable.selector);
        registry.estimate(2, period, "guess", 1, "silent");
    }

    function testFuzz_anEstimateAndAReportNeverBothCount(uint64 grams, uint256 size) external {
        _report(PLANT, 1, "year", grams);
        vm.expectPartialRevert(Figures.AlreadyReported.selector);
        registry.estimate(1, 1, "guess", 1, "silent");
        registry.estimate(2, 1, "guess", within(size, 1, QUOTA), "silent");
        vm.expectPartialRevert(Figures.AlreadyEstimated.selector);
        _report(DEPOT, 1, "year", grams / 2);
    }

    function testFuzz_aDeadlineTakesNewerCreditsAndFinesWhatIsMissing(uint256 size, uint32 later)
        external
    {
        uint64 grams = within(size, 0, 4 * QUOTA);
        _report(PLANT, 1, "year", grams);
        _report(PLANT, 2, "next", later);
        _settle();
        uint256 missing = grams > 2 * QUOTA ? grams - 2 * QUOTA : 0;
        vm.assertEq(credits.surrendered(), grams - missing, "surrendered, for period 1 alone");
        vm.assertEq(_site(1).owedGrams, int256(missing), "the tonnes stay owed");
        vm.assertEq(_site(1).finesDue, int256((missing * FINE + TONNE - 1) / TONNE), "the fine");
    }

    function testFuzz_periodsAreSettledOnceAndInOrder(uint8 random) external {
        _close();
        _settle();
        uint32 period = random % 5;
        if (period != 2) vm.expectPartialRevert(Calendar.NotNextToSettle.selector);
        registry.settlePeriod(period, 0, 3);
    }

    function testFuzz_aFinedSiteSellsNothingUntilItHasMadeGoodTheTonnes(uint256 size) external {
        uint64 missing = within(size, 2, LIMIT);
        uint256 offer = _sell(PLANT, TONNE, 70, 0);
        _report(PLANT, 1, "year", 2 * QUOTA - TONNE + missing);
        _settle();
        uint256 fine = uint256(_site(1).finesDue);
        vm.prank(PLANT);
        market.payFine(address(this), fine);
        _transfer(TRADER, PLANT, missing - 1);
        vm.expectPartialRevert(Sites.SiteInArrears.selector);
        _transfer(PLANT, TRADER, 1);
        vm.expectPartialRevert(Sites.SiteInArrears.selector);
        _sell(PLANT, 1, 70, 0);
        _surrender();
        _buy(DEPOT, TONNE, 70, offer);
        vm.assertEq(_owned(PLANT), TONNE, "a gram short, its offer is passed over");

        _transfer(TRADER, PLANT, 1);
        _surrender();
        _buy(PORT, TONNE, 70, offer);
        vm.assertEq(_owned(PLANT), 0, "made good, its offer fills");
    }

    function testFuzz_aFineIsPaidOnceAndToARegulator(uint256 size) external {
        _report(PLANT, 1, "year", 3 * QUOTA);
        _settle();
        uint256 fine = 100 * FINE;
        uint256 part = within(size, 1, fine);
        vm.expectPartialRevert(Fines.NotRegulator.selector);
        vm.prank(PLANT);
        market.payFine(TRADER, part);
        vm.prank(PLANT);
        market.payFine(address(this), part);
        vm.expectPartialRevert(Fines.FineNotDue.selector);
        vm.prank(PLANT);
        market.payFine(address(this), fine - part + 1);
        vm.assertEq(currency.balanceOf(address(this)), part, "the regulator has the money");
    }

    function _surrender() private {
        vm.prank(PLANT);
        registry.surrender(2);
    }
}
