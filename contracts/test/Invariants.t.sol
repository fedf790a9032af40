// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Market} from "../src/Market.sol";
import {Parties} from "./support/Parties.sol";
import {vm} from "./support/Vm.sol";

/// @dev What must hold after any sequence of calls.
contract Audit is Parties {
    function checkCredits() external view {
        (, Market.Order[] memory orders) = market.book(0, type(uint256).max);
        (uint256 held, uint256 escrowed) = (0, 0);
        for (uint256 i = 0; i < 4; ++i) {
            uint256 offered = 0;
            for (uint256 j = 0; j < orders.length; ++j) {
                if (orders[j].owner != _party(i) || orders[j].buying) continue;
                offered += orders[j].remainingGrams;
            }
            vm.assertEq(credits.escrowOf(_party(i)), offered, "escrow is what is on offer");
            held += credits.balanceOf(_party(i));
            escrowed += offered;
        }
        vm.assertEq(credits.balanceOf(address(market)), escrowed, "the market holds the escrow");
        vm.assertEq(credits.totalSupply(), held + escrowed, "supply");
        vm.assertEq(credits.issued(), held + escrowed + credits.surrendered(), "issued");
    }

    function checkDebts() external view {
        int256 unaccounted = int256(credits.totalSupply()) - granted;
        (uint32 open, uint32 settled) = (registry.period(), registry.lastSettled());
        for (uint32 id = 1; id <= 3; ++id) {
            Standing memory site = _site(id);
            int256 owed = site.owedGrams + int256(uint256(site.emittedGrams));
            uint32 deadline = id > registry.settlingCount() ? settled : settled + 1;
            (int256 notYetDue, uint256 fined) = (0, 0);
            for (uint32 period = 1; period <= open; ++period) {
                fined += accounts.fineOf(id, period);
                unaccounted += int256(due[id][period]);
                if (period > deadline) notYetDue += int256(due[id][period]);
            }
            unaccounted -= owed;
            vm.assertEq(site.overdueGrams, owed - notYetDue, "the oldest debt is paid first");
            vm.assertEq(site.finesDue, int256(fined) - int256(finesPaid[id]), "fines due");
            vm.assertTrue(site.barred || site.overdueGrams <= 0, "barred while in arrears");
        }
        vm.assertEq(
            unaccounted, 0, "the credits left are those granted, less those emitted and not owed"
        );
    }

    function checkMoney() external view {
        (, Market.Order[] memory orders) = market.book(0, type(uint256).max);
        uint256 refunds = 0;
        for (uint256 i = 0; i < 4; ++i) {
            uint256 refund = 0;
            for (uint256 j = 0; j < orders.length; ++j) {
                Market.Order memory order = orders[j];
                if (order.owner != _party(i) || !order.buying) continue;
                refund += _up(uint256(order.grams) * order.price) - _up(order.value);
            }
            int256 gain = int256(currency.balanceOf(_party(i)) + refund) - int256(CASH);
            vm.assertLe(gain * 1e6, earned[i], "rounding gives nothing away");
            int256 slack = int256(market.orderCount());
            vm.assertLe(earned[i], (gain + slack) * 1e6, "and takes under 1 an order");
            refunds += refund;
        }
        vm.assertLe(refunds, currency.balanceOf(address(market)), "every bid can be refunded");
    }

    function checkConduct() external view {
        vm.assertEq(overLimit, 0, "grams past a purchase limit");
        vm.assertEq(takenFromOthers, 0, "calls that took from another party");
        vm.assertEq(soldInArrears, 0, "sales by a site in arrears");
        vm.assertEq(spared, 0, "deadlines that spared free credits");
        for (uint256 i = 0; i < oldKeys.length; ++i) {
            vm.assertEq(_owned(oldKeys[i]), 0, "an old key holds nothing");
            vm.assertEq(currency.balanceOf(oldKeys[i]), 0, "and is paid nothing");
        }
    }

    function finesOf(uint32 id) external view returns (int256) {
        return _site(id).finesDue;
    }

    function fillCount() external view returns (uint256) {
        return fills;
    }

    function _up(uint256 value) private pure returns (uint256) {
        return (value + TONNE - 1) / TONNE;
    }
}

contract InvariantsTest {
    Audit private audit;

    function setUp() external {
        audit = new Audit();
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(audit);
    }

    /// @dev One invariant, since Forge would run the same calls again for each.
    function invariant_creditsDebtsAndMoneyAddUpAndNoOneOversteps() external view {
        audit.checkCredits();
        audit.checkDebts();
        audit.checkMoney();
        audit.checkConduct();
    }

    /// @dev The random calls swallow refusals, so show that they do get through.
    function test_thePartiesDoTrade() external {
        audit.offer(0, 999, 49, 2);
        audit.buy(1, 999, 49, 2);
        vm.assertEq(audit.fillCount(), 1, "fills");
    }

    function test_thePartiesDoGetFined() external {
        audit.closePeriod(0);
        audit.report(0, 1, 300e6);
        audit.settlePeriod(0);
        audit.rekey(0);
        audit.payFine(0, 1);
        vm.assertEq(audit.finesOf(1), 100 * 101 - 1, "fines");
    }
}
