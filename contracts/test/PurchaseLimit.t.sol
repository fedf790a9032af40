// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {PurchaseLimitExceeded} from "../src/IRegistry.sol";
import {Market} from "../src/Market.sol";
import {Calendar} from "../src/Calendar.sol";
import {Sites} from "../src/Sites.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev No route takes a site past its purchase limit.
contract PurchaseLimitTest is Consortium {
    enum Route {
        Transfer,
        TransferFrom,
        TakeAnOffer,
        TakeAnOfferInABatch,
        RestingBid,
        TransferOnce,
        Cross
    }

    function testFuzz_noMixOfRoutesPassesTheLimit(
        uint8[6] calldata routes,
        uint64[6] calldata sizes
    ) external {
        // The bid is placed while there is room, and filled when there may be none.
        uint256 bid = _buy(PLANT, LIMIT, 70, 0);
        for (uint256 i = 0; i < routes.length; ++i) {
            uint256 before = _owned(PLANT);
            uint64 grams = within(sizes[i], 1, LIMIT / 2);
            try this.acquire(Route(routes[i] % 7), grams, bid) {} catch {}
            if (before + grams <= QUOTA + LIMIT) {
                vm.assertEq(_owned(PLANT), before + grams, "within the limit, each route works");
            }
            vm.assertLe(_owned(PLANT), QUOTA + LIMIT, "credits");
            vm.assertEq(_site(1).boughtGrams, _owned(PLANT) - QUOTA, "each gram is counted");
        }
    }

    function testFuzz_theLastGramIsAllowedAndTheNextIsNot(uint8 first, uint8 second) external {
        uint256 bid = _buy(PLANT, LIMIT, 70, 0);
        uint256 spare = _buy(PLANT, LIMIT, 70, 0);
        this.acquire(Route(first % 7), LIMIT, bid);
        try this.acquire(Route(second % 7), 1, spare) {} catch {}
        vm.assertEq(_owned(PLANT), QUOTA + LIMIT, "credits");
    }

    function testFuzz_sellingOrCancellingMakesNoNewRoom(uint256 size) external {
        uint64 grams = within(size, 1, LIMIT);
        _transfer(TRADER, PLANT, LIMIT);
        _transfer(PLANT, TRADER, grams);
        _buy(TRADER, grams, 70, _sell(PLANT, grams, 70, 0));
        _cancel(PLANT, _sell(PLANT, grams, 70, 0));
        vm.expectPartialRevert(PurchaseLimitExceeded.selector);
        _transfer(TRADER, PLANT, 1);
    }

    function testFuzz_aRestingBidObeysALimitLoweredSince(uint256 size) external {
        uint64 lowered = within(size, 0, LIMIT);
        uint256 bid = _buy(PLANT, LIMIT, 70, 0);
        registry.changeTerms(1, 1, Calendar.Terms(QUOTA, lowered));
        _sell(TRADER, LIMIT, 70, bid);
        vm.assertEq(_owned(PLANT), QUOTA + lowered, "credits");
    }

    function testFuzz_creditsGatheredBeforeRegistrationCount(uint256 size) external {
        address newcomer = address(0x2001);
        uint64 grams = within(size, 2, 2 * LIMIT);
        _transfer(TRADER, newcomer, grams);
        _sell(newcomer, grams / 2, 70, 0);
        if (grams > LIMIT) vm.expectPartialRevert(Sites.AccountUnavailable.selector);
        _register("newcomer", newcomer);
        if (grams <= LIMIT) vm.assertEq(registry.purchaseRoom(newcomer), LIMIT - grams, "room");
    }

    function testFuzz_nextPeriodsRoomCannotBeUsedBeforeItOpens(uint8 route) external {
        uint256 bid = _buy(PLANT, LIMIT, 70, 0);
        registry.closePeriod(1, 0, _sameTerms(1));
        vm.expectPartialRevert(Sites.PeriodClosing.selector);
        this.acquire(Route(route % 7), 1, bid);
    }

    /// @dev Bring the plant some of the trader's credits. External, so that it fails as a whole.
    function acquire(Route route, uint64 grams, uint256 bid) external {
        if (route == Route.Transfer) {
            _transfer(TRADER, PLANT, grams);
        } else if (route == Route.TransferFrom) {
            vm.prank(TRADER);
            credits.approve(DEPOT, grams);
            vm.prank(DEPOT);
            credits.transferFrom(TRADER, PLANT, grams);
        } else if (route == Route.TakeAnOffer) {
            _buy(PLANT, grams, 70, _sell(TRADER, grams, 70, 0));
        } else if (route == Route.TakeAnOfferInABatch) {
            uint256[] memory offer = _list(_sell(TRADER, grams, 70, 0));
            vm.prank(PLANT);
            market.multicall(
                _batch(abi.encodeCall(Market.place, (_request(true, grams, 70), offer)))
            );
        } else if (route == Route.TransferOnce) {
            string memory ref = vm.toString(_owned(PLANT));
            vm.prank(TRADER);
            credits.transferOnce(PLANT, grams, ref);
        } else if (route == Route.RestingBid) {
            _sell(TRADER, grams, 70, bid);
        } else {
            market.cross(bid, _sell(TRADER, grams, 70, 0));
        }
    }
}
