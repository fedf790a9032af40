// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";
import {IERC20Errors} from "@openzeppelin/contracts/interfaces/draft-IERC6093.sol";
import {IRegistry, NotASite, VERIFIER, WrongCaller} from "../src/IRegistry.sol";
import {Market} from "../src/Market.sol";
import {Figures} from "../src/Figures.sol";
import {Calendar} from "../src/Calendar.sol";
import {Registry} from "../src/Registry.sol";
import {Shipping} from "../src/Shipping.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev No site can report or trade for another.
contract AuthorityTest is Consortium {
    function testFuzz_aReportCountsForItsSenderAlone(uint8 who, uint64 grams, bool batched)
        external
    {
        uint32 sender = who % 3 + 1;
        vm.prank(_party(sender - 1));
        if (batched) {
            registry.multicall(
                _batch(abi.encodeCall(registry.reportEmissions, (1, _reports("meter", grams))))
            );
        } else {
            registry.reportEmissions(1, _reports("meter", grams));
        }
        for (uint32 id = 1; id <= 3; ++id) {
            vm.assertEq(_site(id).emittedGrams, id == sender ? grams : 0, "emissions");
        }
    }

    function testFuzz_noSiteCanUseUpTheReportIdOfAnother(string calldata id, uint64 grams)
        external
    {
        vm.assume(bytes(id).length != 0 && bytes(id).length <= 1024);
        vm.prank(PLANT);
        registry.reportEmissions(1, _reports(id, 7));
        vm.prank(DEPOT);
        registry.reportEmissions(1, _reports(id, grams));
        vm.assertEq(_site(2).emittedGrams, grams, "the second site's report counts");
    }

    function testFuzz_aContractThatASiteCallsCannotActAsThatSite(address go) external {
        vm.assume(registry.siteOf(go) == 0);
        bytes memory refusal = abi.encodeWithSelector(NotASite.selector, go);
        vm.expectRevert(refusal);
        vm.prank(go, PLANT);
        registry.reportEmissions(1, _reports("meter", 1));
        vm.expectRevert(refusal);
        vm.prank(go, PLANT);
        shipping.reportShipments(1, "load", _load("", 1));
        vm.expectRevert(refusal);
        vm.prank(go, PLANT);
        registry.surrender(1);
    }

    function testFuzz_anOrderDrawsOnItsSenderAlone(bool buying, uint256 size) external {
        uint64 grams = within(size, 1, LIMIT);
        vm.prank(DEPOT, PLANT);
        market.multicall(
            _batch(abi.encodeCall(market.place, (_request(buying, grams, TONNE), _list(0))))
        );
        vm.assertEq(credits.balanceOf(DEPOT), buying ? QUOTA : QUOTA - grams, "its credits");
        vm.assertEq(currency.balanceOf(DEPOT), buying ? CASH - grams : CASH, "its money");
        vm.assertEq(credits.balanceOf(PLANT), QUOTA, "another's credits");
        vm.assertEq(currency.balanceOf(PLANT), CASH, "another's money");
    }

    function testFuzz_onlyItsOwnerCancelsALiveOrder(address caller, bool buying) external {
        vm.assume(caller != PLANT);
        uint256 id = buying ? _buy(PLANT, TONNE, 70, 0) : _sell(PLANT, TONNE, 70, 0);
        vm.expectRevert(abi.encodeWithSelector(Market.NotOrderOwner.selector, id, caller));
        vm.prank(caller, PLANT);
        market.cancel(id);
    }

    function testFuzz_noOneCanCrossOrdersBeyondTheirPrices(uint64 bid, uint64 gap) external {
        uint256 buy = _buy(PLANT, TONNE, bid, 0);
        uint256 sell = _sell(DEPOT, TONNE, uint128(bid) + gap + 1, 0);
        vm.expectPartialRevert(Market.OrdersDoNotMeet.selector);
        market.cross(buy, sell);
        vm.expectPartialRevert(Market.OrdersDoNotMeet.selector);
        market.cross(sell, buy);
    }

    function testFuzz_noSiteCanMoveTheCreditsOfAnother(uint256 size) external {
        uint64 grams = within(size, 1, LIMIT);
        _sell(PLANT, LIMIT, 70, 0);
        address token = address(credits);
        bytes4 wrong = WrongCaller.selector;
        _refused(DEPOT, token, abi.encodeCall(credits.issue, (DEPOT, grams)), wrong);
        _refused(DEPOT, token, abi.encodeCall(credits.revoke, (PLANT, grams)), wrong);
        _refused(DEPOT, token, abi.encodeCall(credits.surrender, (PLANT, grams)), wrong);
        _refused(DEPOT, token, abi.encodeCall(credits.rekey, (PLANT, DEPOT)), wrong);
        _refused(DEPOT, token, abi.encodeCall(credits.escrow, (PLANT, grams)), wrong);
        _refused(DEPOT, token, abi.encodeCall(credits.release, (PLANT, grams)), wrong);
        _refused(DEPOT, token, abi.encodeCall(credits.deliver, (PLANT, DEPOT, grams)), wrong);
        _refused(
            DEPOT,
            token,
            abi.encodeCall(credits.transferFrom, (PLANT, DEPOT, grams)),
            IERC20Errors.ERC20InsufficientAllowance.selector
        );
        _refused(DEPOT, address(market), abi.encodeCall(market.rekey, (PLANT, DEPOT)), wrong);
    }

    function testFuzz_noSiteCanSpeakForTheOtherContracts(uint32 id, uint64 grams) external {
        bytes4 wrong = WrongCaller.selector;
        IRegistry.Output memory output = IRegistry.Output(0, grams, grams);
        _refused(
            DEPOT,
            address(registry),
            abi.encodeCall(registry.countPurchase, (DEPOT, PLANT, grams)),
            wrong
        );
        _refused(
            DEPOT,
            address(registry),
            abi.encodeCall(registry.bookOutput, (id, 1, "load", 0, output)),
            wrong
        );
        bytes[5] memory calls = [
            abi.encodeCall(accounts.countFine, (DEPOT, address(this), grams, false)),
            abi.encodeCall(
                accounts.book, (id, 1, Figures.Booking(Figures.Kind.Output, 0, 0, 1, grams))
            ),
            abi.encodeCall(accounts.square, (id, 1, "load")),
            abi.encodeCall(accounts.allocate, (id, grams)),
            abi.encodeCall(accounts.issue, (DEPOT, grams))
        ];
        for (uint256 i = 0; i < calls.length; ++i) {
            _refused(DEPOT, address(accounts), calls[i], wrong);
        }
    }

    function testFuzz_noSiteCanActAsRegulatorOrVerifier(uint32 id, uint64 grams) external {
        bytes[15] memory calls = [
            abi.encodeCall(registry.registerSites, (new Calendar.NewSite[](0))),
            abi.encodeCall(registry.changeTerms, (1, id, Calendar.Terms(grams, grams))),
            abi.encodeCall(registry.issue, (DEPOT, grams)),
            abi.encodeCall(registry.closePeriod, (1, 0, _sameTerms(3))),
            abi.encodeCall(registry.beginClose, (1, 0, 0, new Calendar.Change[](0))),
            abi.encodeCall(registry.announceTerms, (1, new Calendar.Change[](0))),
            abi.encodeCall(registry.settlePeriod, (1, 0, 3)),
            abi.encodeCall(registry.renameSite, (id, "plant", "mine")),
            abi.encodeCall(registry.rekeySite, (id, TRADER)),
            abi.encodeCall(registry.carrySites, (new Registry.CarriedSite[](0))),
            abi.encodeCall(registry.carryReports, (id, new Registry.CarriedReport[](0))),
            abi.encodeCall(registry.finishMigration, ()),
            abi.encodeCall(registry.estimate, (id, 1, "guess", grams, "")),
            abi.encodeCall(registry.correct, (id, "new", "old", _right(grams, 0), "")),
            abi.encodeCall(registry.grantRole, (VERIFIER, DEPOT))
        ];
        bytes4 refusal = IAccessControl.AccessControlUnauthorizedAccount.selector;
        for (uint256 i = 0; i < calls.length; ++i) {
            bytes memory batched = abi.encodeCall(registry.multicall, (_batch(calls[i])));
            _refused(DEPOT, address(registry), calls[i], refusal);
            _refused(DEPOT, address(registry), batched, refusal);
        }
        bytes[3] memory factors = [
            abi.encodeCall(shipping.setLanes, (id, new Shipping.Lane[](0))),
            abi.encodeCall(shipping.setProducts, (id, new Shipping.Product[](0))),
            abi.encodeCall(shipping.setFactors, (id, Shipping.Factors(0, 0, grams, true, 0, grams)))
        ];
        for (uint256 i = 0; i < factors.length; ++i) {
            _refused(DEPOT, address(shipping), factors[i], refusal);
        }
    }
}
