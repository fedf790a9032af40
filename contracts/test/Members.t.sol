// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Accounts} from "../src/Accounts.sol";
import {KeyReplaced, NotASite} from "../src/IRegistry.sol";
import {Market} from "../src/Market.sol";
import {Calendar} from "../src/Calendar.sol";
import {Sites} from "../src/Sites.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev Sites that change their key or name, or retire.
contract MembersTest is Consortium {
    address private constant FRESH = address(0x2001);

    function testFuzz_aNewKeyLosesNothingWithOrdersOpenAndDebtsOwed(uint256 size, uint8 times)
        external
    {
        uint64 grams = within(size, 1, LIMIT / 2);
        uint256 offer = _sell(PLANT, grams, 2 * TONNE, 0);
        uint256 bid = _buy(PLANT, grams, TONNE, 0);
        _close();
        _report(PLANT, 1, "year", 3 * QUOTA);
        _settle();
        _transfer(TRADER, PLANT, grams);
        bytes32 before = _standing();
        for (uint160 i = 0; i <= times % 3; ++i) {
            _rekey(1, address(uint160(FRESH) + i));
        }
        vm.assertTrue(_standing() == before, "credits, escrow, debts, fines and room follow");

        address key = _party(0);
        _sell(TRADER, grams, TONNE, bid);
        _cancel(key, offer);
        vm.assertEq(credits.balanceOf(key), 3 * grams, "its orders fill and return to it");
        vm.assertEq(currency.balanceOf(key), CASH - grams, "money");
    }

    function testFuzz_anOldKeyCanDoNothing(bool buying, uint256 size) external {
        uint64 grams = within(size, 1, LIMIT);
        uint256 id = buying ? _buy(PLANT, grams, 70, 0) : _sell(PLANT, grams, 70, 0);
        _rekey(1, FRESH);
        bytes[2] memory calls = [
            abi.encodeCall(registry.reportEmissions, (1, _reports("meter", grams))),
            abi.encodeCall(registry.surrender, (1))
        ];
        for (uint256 i = 0; i < calls.length; ++i) {
            _refused(PLANT, address(registry), calls[i], NotASite.selector);
        }
        vm.expectPartialRevert(NotASite.selector);
        vm.prank(PLANT);
        shipping.reportShipments(1, "load", _load("", grams));
        vm.expectPartialRevert(Market.NotOrderOwner.selector);
        _cancel(PLANT, id);
        vm.expectPartialRevert(KeyReplaced.selector);
        _buy(PLANT, grams, 0, 0);
        vm.expectPartialRevert(KeyReplaced.selector);
        _transfer(TRADER, PLANT, grams);
        vm.expectPartialRevert(Sites.AccountUnavailable.selector);
        registry.rekeySite(2, PLANT);
    }

    function testFuzz_creditsThatANewKeyBringsCountAsBought(uint256 size) external {
        uint64 grams = within(size, 0, 2 * LIMIT);
        _transfer(TRADER, FRESH, grams);
        if (grams > LIMIT) vm.expectPartialRevert(Sites.AccountUnavailable.selector);
        registry.rekeySite(1, FRESH);
        if (grams <= LIMIT) vm.assertEq(registry.purchaseRoom(FRESH), LIMIT - grams, "room");
    }

    function testFuzz_aRetiredSiteGetsNoQuotaAndKeepsItsDebts(uint256 size) external {
        uint64 grams = within(size, QUOTA + 1, QUOTA + LIMIT);
        accounts.retireSite(1);
        vm.expectPartialRevert(Accounts.SiteIsRetired.selector);
        registry.changeTerms(1, 1, Calendar.Terms(grams, LIMIT));
        _close();
        _report(PLANT, 1, "year", grams);
        vm.assertEq(_owned(PLANT), QUOTA, "no new quota");
        _transfer(TRADER, PLANT, grams - QUOTA);
        _settle();
        vm.assertEq(credits.surrendered(), grams, "it buys and surrenders");
    }

    function testFuzz_aRenamedSiteKeepsItsReports(string calldata name, uint64 grams) external {
        vm.assume(
            bytes(name).length != 0 && bytes(name).length <= 1024 && registry.siteNamed(name) == 0
        );
        _report(PLANT, 1, "meter", grams);
        registry.renameSite(1, "plant", name);
        _report(PLANT, 1, "meter", grams);
        vm.assertEq(_site(registry.siteNamed(name)).emittedGrams, grams, "it counts once");
        vm.assertEq(registry.siteNamed("plant"), 0, "the old name is free");
    }

    function _standing() private view returns (bytes32) {
        address key = _party(0);
        bytes memory debts = abi.encode(_site(1).owedGrams, _site(1).finesDue, _site(1).barred);
        (uint256 free, uint256 escrowed) = credits.holdingOf(key);
        return keccak256(abi.encode(debts, free, escrowed, registry.purchaseRoom(key)));
    }
}
