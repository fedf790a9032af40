// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Market} from "../../src/Market.sol";
import {Quotas} from "../../src/Quotas.sol";
import {Consortium} from "./Consortium.sol";
import {Vm, vm, within} from "./Vm.sol";

/// @dev What the parties can do, for Forge to call in random order, and tallies kept apart from
/// the contracts' own. The contracts may refuse a call; they may never panic.
abstract contract Parties is Consortium {
    bytes4 private constant PANIC = bytes4(keccak256("Panic(uint256)"));

    /// @dev Sales less purchases at the exact price, in millionths of the currency's unit.
    mapping(address party => int256 value) internal earned;
    /// @dev Emissions as corrected, and quota cuts that a site no longer had the credits for.
    uint256 internal due;
    /// @dev Grams that took a site past the limit in force when it got them.
    uint256 internal overLimit;
    /// @dev Calls that cost a party credits or money that it had not put on offer.
    uint256 internal takenFromOthers;
    uint256 internal fills;

    mapping(address site => uint256 grams) private _acquired;
    mapping(uint32 site => uint64[] grams) private _reported;

    function bid(uint8 who, uint256 size, uint256 price, uint8 life) external {
        _place(_party(who), _draft(true, size, price, life), 0);
    }

    function offer(uint8 who, uint256 size, uint256 price, uint8 life) external {
        _place(_party(who), _draft(false, size, price, life), 0);
    }

    function buy(uint8 who, uint256 size, uint256 price, uint8 life) external {
        _place(_party(who), _draft(true, size, price, life), 8);
    }

    function sell(uint8 who, uint256 size, uint256 price, uint8 life) external {
        _place(_party(who), _draft(false, size, price, life), 8);
    }

    function cross(uint8 who, uint256 first, uint256 second) external {
        bytes memory call = abi.encodeCall(market.cross, (_anOrder(first), _anOrder(second)));
        _trade(_party(who), address(market), call);
    }

    function cancel(uint8 who, uint256 order) external {
        _trade(_party(who), address(market), abi.encodeCall(market.cancel, (_anOrder(order))));
    }

    function transfer(uint8 from, uint8 to, uint256 size) external {
        bytes memory call = abi.encodeCall(credits.transfer, (_party(to), within(size, 0, LIMIT)));
        _trade(_party(from), address(credits), call);
    }

    /// @dev Have the currency try to cancel or cross during its next transfer.
    function armCurrency(uint256 first, uint256 second) external {
        currency.callBack(
            address(market),
            first % 2 == 0
                ? abi.encodeCall(market.cancel, (_anOrder(second)))
                : abi.encodeCall(market.cross, (_anOrder(first), _anOrder(second)))
        );
    }

    function report(uint8 who, uint256 size) external {
        (uint32 id, uint64 grams) = (who % 3 + 1, within(size, 0, QUOTA));
        string memory reportId = vm.toString(_reported[id].length);
        bytes memory call = abi.encodeCall(
            registry.reportEmissions, (registry.period(), _reports(reportId, grams))
        );
        if (!_try(_party(id - 1), address(registry), call)) return;
        _try(_party(id - 1), address(registry), call);
        _reported[id].push(grams);
        due += grams;
    }

    function correct(uint8 who, uint256 which, uint256 size) external {
        (uint32 id, uint64 grams) = (who % 3 + 1, within(size, 0, QUOTA));
        uint64[] storage reported = _reported[id];
        if (reported.length == 0) return;
        which %= reported.length;
        bytes memory call = abi.encodeCall(
            registry.correct, (id, vm.toString(reported.length), vm.toString(which), grams, "")
        );
        if (!_try(address(this), address(registry), call)) return;
        due = due + grams - reported[which];
        reported.push(grams);
    }

    function surrender(uint8 who) external {
        _try(
            _party(who), address(registry), abi.encodeCall(registry.surrender, (registry.period()))
        );
    }

    function changeTerms(uint8 who, uint256 quota, uint256 limit) external {
        uint32 id = who % 3 + 1;
        Quotas.Terms memory terms =
            Quotas.Terms(within(quota, 0, 2 * QUOTA), within(limit, 0, 2 * LIMIT));
        uint256 covered = terms.quotaGrams + credits.balanceOf(_party(id - 1));
        uint256 old = _site(id).quotaGrams;
        bytes memory call = abi.encodeCall(registry.changeTerms, (registry.period(), id, terms));
        if (_try(address(this), address(registry), call) && old > covered) due += old - covered;
    }

    /// @dev One time in four this leaves the period half closed.
    function closePeriod(uint8 pause) external {
        uint32 settled = registry.settledCount();
        uint256 page = settled == 0 && pause % 4 == 1 ? 2 : 3 - settled;
        registry.closePeriod(registry.period(), settled, _sameTerms(page));
        for (uint256 i = settled; i < settled + page; ++i) {
            delete _acquired[_party(i)];
        }
    }

    function wait(uint8 duration) external {
        vm.warp(block.timestamp + duration);
    }

    function _draft(bool buying, uint256 size, uint256 price, uint8 life)
        private
        view
        returns (Market.Request memory request)
    {
        request = _request(buying, within(size, 1, LIMIT / 2), within(price, 1, 99));
        if (life % 4 == 0) request.lastPeriod = registry.period();
        if (life % 4 == 1) request.expiresAt = uint40(block.timestamp + life);
    }

    /// @dev Place an order against those of others among the first `depth` on the book.
    function _place(address owner, Market.Request memory request, uint256 depth) private {
        (uint256[] memory against, Market.Order[] memory orders) = market.book(0, depth);
        for (uint256 i = 0; i < against.length; ++i) {
            if (orders[i].owner == owner) against[i] = 0;
        }
        _trade(owner, address(market), abi.encodeCall(market.place, (request, against)));
    }

    function _trade(address caller, address target, bytes memory call) private {
        uint256[3][4] memory before;
        for (uint256 i = 0; i < 4; ++i) {
            before[i] = _wealth(_party(i));
        }
        vm.recordLogs();
        if (_try(caller, target, call)) _tallyFills(vm.getRecordedLogs());
        for (uint32 i = 0; i < 4; ++i) {
            address party = _party(i);
            uint256[3] memory was = before[i];
            uint256[3] memory has = _wealth(party);
            if (party != caller && (has[0] < was[0] || has[1] < was[1])) ++takenFromOthers;
            if (party == TRADER || has[2] <= was[2]) continue;
            _acquired[party] += has[2] - was[2];
            uint256 limit = _site(i + 1).limitGrams;
            if (_acquired[party] > limit) overLimit += _acquired[party] - limit;
        }
    }

    function _tallyFills(Vm.Log[] memory logs) private {
        for (uint256 i = 0; i < logs.length; ++i) {
            if (logs[i].topics[0] != Market.OrderFilled.selector) continue;
            (,, int256 grams, int256 price) =
                abi.decode(logs[i].data, (uint256, uint256, int256, int256));
            earned[address(uint160(uint256(logs[i].topics[1])))] -= grams * price;
            earned[address(uint160(uint256(logs[i].topics[2])))] += grams * price;
            ++fills;
        }
    }

    function _try(address caller, address target, bytes memory call) private returns (bool done) {
        bytes memory answer;
        vm.prank(caller);
        (done, answer) = target.call(call);
        vm.assertTrue(done || (answer.length >= 4 && bytes4(answer) != PANIC), "a named error");
    }

    /// @dev Money, free credits, and all credits.
    function _wealth(address party) private view returns (uint256[3] memory) {
        return [currency.balanceOf(party), credits.balanceOf(party), _owned(party)];
    }

    /// @dev One of the latest orders, which may be open or gone.
    function _anOrder(uint256 random) private view returns (uint256) {
        uint256 count = market.orderCount();
        return count - random % (count < 6 ? count + 1 : 6);
    }
}
