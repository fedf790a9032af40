// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Consortium} from "./support/Consortium.sol";
import {OddCurrency} from "./support/OddCurrency.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev A settlement token that returns false or calls back does no harm.
contract CurrencyTest is Consortium {
    uint256 private bid;
    uint256 private offer;

    function setUp() external {
        bid = _buy(PLANT, LIMIT, TONNE, 0);
        offer = _sell(DEPOT, LIMIT, TONNE, 0);
    }

    function testFuzz_aFalseAnswerUndoesTheWholeCall(uint8 payment, uint256 size) external {
        currency.answerWith(OddCurrency.Answer.False);
        vm.expectPartialRevert(SafeERC20.SafeERC20FailedOperation.selector);
        _causePayment(payment, within(size, 1, LIMIT));

        currency.answerWith(OddCurrency.Answer.True);
        _cancel(PLANT, bid);
        _cancel(DEPOT, offer);
        for (uint256 i = 0; i < 3; ++i) {
            vm.assertEq(currency.balanceOf(_party(i)), CASH, "money");
            vm.assertEq(credits.balanceOf(_party(i)), QUOTA, "credits");
        }
    }

    function test_aBrokenCurrencyLocksNoCreditsAndStopsNoClosing() external {
        currency.answerWith(OddCurrency.Answer.False);
        _cancel(DEPOT, offer);
        vm.assertEq(credits.balanceOf(DEPOT), QUOTA, "credits");
        _close();
        vm.assertEq(registry.period(), 2, "period");
    }

    function testFuzz_aCurrencyThatReturnsNothingSettles(uint256 size) external {
        uint64 grams = within(size, 1, LIMIT);
        currency.answerWith(OddCurrency.Answer.Nothing);
        _buy(PORT, grams, TONNE, offer);
        vm.assertEq(currency.balanceOf(DEPOT), CASH + grams, "money");
        vm.assertEq(credits.balanceOf(PORT), QUOTA + grams, "credits");
    }

    function testFuzz_noPaymentLetsTheCurrencyBackIntoTheMarket(
        uint8 payment,
        uint8 entry,
        bool batched
    ) external {
        // With credits and an order of its own, it could make each of these calls at other times.
        _transfer(TRADER, address(currency), 2 * TONNE);
        uint256 own = _sell(address(currency), TONNE, TONNE, 0);
        bytes memory call = [
            abi.encodeCall(market.place, (_request(false, TONNE, TONNE), _list(bid))),
            abi.encodeCall(market.cross, (bid, own)),
            abi.encodeCall(market.cancel, (own))
        ][entry % 3];
        if (batched) call = abi.encodeCall(market.multicall, (_batch(call)));

        currency.callBack(address(market), call);
        _causePayment(payment, TONNE);
        vm.assertEq(currency.callbacks(), 1, "callbacks");
        vm.assertTrue(
            bytes4(currency.outcome())
                == ReentrancyGuardTransient.ReentrancyGuardReentrantCall.selector,
            "the callback is refused"
        );
    }

    function testFuzz_creditsSentInTheMiddleOfAPurchaseCountTowardsTheLimit(uint256 size) external {
        uint64 sent = within(size, 1, LIMIT);
        _transfer(TRADER, address(currency), sent);
        currency.callBack(address(credits), abi.encodeCall(credits.transfer, (PORT, sent)));
        _cancel(PORT, _buy(PORT, LIMIT, TONNE, offer));
        vm.assertEq(credits.balanceOf(PORT), QUOTA + LIMIT, "credits");
        vm.assertEq(currency.balanceOf(PORT), CASH - (LIMIT - sent), "it pays for what it bought");
    }

    /// @dev Each way in which the market moves money.
    function _causePayment(uint8 which, uint64 grams) private {
        if (which % 4 == 0) _buy(PORT, grams, TONNE, offer);
        else if (which % 4 == 1) _sell(PORT, grams, TONNE, bid);
        else if (which % 4 == 2) market.cross(bid, offer);
        else _cancel(PLANT, bid);
    }
}
