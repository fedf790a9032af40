// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Market} from "../../src/Market.sol";
import {Calendar} from "../../src/Calendar.sol";
import {Consortium} from "./Consortium.sol";
import {Vm, vm, within} from "./Vm.sol";

/// @dev What the parties can do, for Forge to call in random order, and tallies kept apart from
/// the contracts' own. The contracts may refuse a call; they may never panic.
abstract contract Parties is Consortium {
    struct Entry {
        uint32 period;
        uint64 grams;
        uint64 claim;
    }

    bytes4 private constant PANIC = bytes4(keccak256("Panic(uint256)"));

    /// @dev Sales less purchases at the exact price, less fines paid, in millionths of the
    /// currency's unit. Parties go by their index, which a new key leaves as it is.
    int256[4] internal earned;
    /// @dev Emissions as corrected.
    mapping(uint32 site => mapping(uint32 period => uint256 grams)) internal due;
    mapping(uint32 site => uint256 money) internal finesPaid;
    /// @dev Quota, and what output has earned as corrected.
    int256 internal granted = int256(uint256(13 * QUOTA));
    address[] internal oldKeys;
    /// @dev Calls in which a barred site parted with credits.
    uint256 internal soldInArrears;
    /// @dev Deadlines at which a site was left short though it had free credits.
    uint256 internal spared;
    /// @dev Grams that took a site past the limit in force when it got them.
    uint256 internal overLimit;
    /// @dev Calls that cost a party credits or money that it had not put on offer.
    uint256 internal takenFromOthers;
    uint256 internal fills;

    uint256[3] private _acquired;
    mapping(uint32 site => Entry[] entries) private _entries;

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

    function report(uint8 who, uint8 when, uint256 size) external {
        (uint32 id, uint32 period, uint64 grams) =
            (who % 3 + 1, _aPeriod(when), within(size, 0, 4 * QUOTA));
        bytes memory call =
            abi.encodeCall(registry.reportEmissions, (period, _reports(_nextId(id), grams)));
        if (!_try(_party(id - 1), address(registry), call)) return;
        _try(_party(id - 1), address(registry), call);
        _enter(id, period, grams, 0);
    }

    function estimate(uint8 who, uint8 when, uint256 size) external {
        (uint32 id, uint32 period, uint64 grams) =
            (who % 3 + 1, _aPeriod(when), within(size, 0, 4 * QUOTA));
        bytes memory call = abi.encodeCall(registry.estimate, (id, period, _nextId(id), grams, ""));
        if (_try(address(this), address(registry), call)) _enter(id, period, grams, 0);
    }

    /// @dev Each unit emits 3 grams and earns 1.
    function ship(uint8 who, uint256 size) external {
        (uint32 id, uint32 period, uint64 units) =
            (who % 3 + 1, registry.period(), within(size, 0, LIMIT));
        if (_site(id).retired) return;
        _setLane(id, "", 1e9);
        _setFactors(id, 0, 2e9, 1e9, false);
        bytes memory call = abi.encodeCall(
            shipping.reportShipments, (period, _nextId(id), _load("", units * uint120(1e9)))
        );
        if (!_try(_party(id - 1), address(shipping), call)) return;
        _try(_party(id - 1), address(shipping), call);
        _enter(id, period, 3 * units, units);
    }

    function correct(uint8 who, uint256 which, uint256 size) external {
        (uint32 id, uint64 grams) = (who % 3 + 1, within(size, 0, 4 * QUOTA));
        if (_entries[id].length == 0) return;
        which %= _entries[id].length;
        bytes memory call = abi.encodeCall(
            registry.correct, (id, _nextId(id), vm.toString(which), _right(grams, 0), "")
        );
        if (!_try(address(this), address(registry), call)) return;
        Entry memory old = _entries[id][which];
        _enter(id, old.period, grams, 0);
        granted -= int256(uint256(old.claim));
        due[id][old.period] -= old.grams;
    }

    function surrender(uint8 who) external {
        _try(
            _party(who), address(registry), abi.encodeCall(registry.surrender, (registry.period()))
        );
    }

    function changeTerms(uint8 who, uint256 quota, uint256 limit) external {
        uint32 id = who % 3 + 1;
        Calendar.Terms memory terms =
            Calendar.Terms(within(quota, 0, 2 * QUOTA), within(limit, 0, 2 * LIMIT));
        int256 rise = int256(uint256(terms.quotaGrams)) - int256(uint256(_site(id).quotaGrams));
        bytes memory call = abi.encodeCall(registry.changeTerms, (registry.period(), id, terms));
        if (_try(address(this), address(registry), call)) granted += rise;
    }

    /// @dev One time in four this leaves the period half closed.
    function closePeriod(uint8 pause) external {
        uint32 settled = registry.closingCount();
        uint256 page = settled == 0 && pause % 4 == 1 ? 2 : 3 - settled;
        bytes memory call =
            abi.encodeCall(registry.closePeriod, (registry.period(), settled, _sameTerms(page)));
        if (!_try(address(this), address(registry), call)) return;
        for (uint256 i = settled; i < settled + page; ++i) {
            delete _acquired[i];
            granted += int256(uint256(_site(uint32(i + 1)).quotaGrams));
        }
    }

    /// @dev One time in four this leaves the period half settled.
    function settlePeriod(uint8 pause) external {
        uint32 done = registry.settlingCount();
        uint32 page = done == 0 && pause % 4 == 1 ? 2 : 3 - done;
        bytes memory call =
            abi.encodeCall(registry.settlePeriod, (registry.lastSettled() + 1, done, page));
        if (!_try(address(this), address(registry), call)) return;
        for (uint32 id = done + 1; id <= done + page; ++id) {
            if (_site(id).overdueGrams > 0 && credits.balanceOf(_party(id - 1)) != 0) ++spared;
        }
    }

    function payFine(uint8 who, uint256 size) external {
        uint32 id = who % 3 + 1;
        int256 owing = _site(id).finesDue;
        uint256 money = within(size, 0, owing > 0 ? uint256(owing) + 1 : 1);
        bytes memory call = abi.encodeCall(market.payFine, (address(this), money));
        if (!_try(_party(id - 1), address(market), call)) return;
        finesPaid[id] += money;
        earned[id - 1] -= int256(money * TONNE);
    }

    function rekey(uint8 who) external {
        if (registry.closing() || registry.settlingCount() != 0) return;
        currency.callBack(address(0), "");
        oldKeys.push(_party(who % 3));
        _rekey(who % 3 + 1, address(uint160(0x3000 + oldKeys.length)));
    }

    /// @dev Seldom, since a retired site stays so.
    function retire(uint8 who) external {
        if (who % 16 != 5) return;
        _try(address(this), address(accounts), abi.encodeCall(accounts.retireSite, (who % 3 + 1)));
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
        bool[4] memory inArrears;
        for (uint256 i = 0; i < 4; ++i) {
            before[i] = _wealth(_party(i));
            inArrears[i] = i < 3 && _site(uint32(i + 1)).overdueGrams > 0;
        }
        vm.recordLogs();
        if (_try(caller, target, call)) _tallyFills(vm.getRecordedLogs());
        for (uint32 i = 0; i < 4; ++i) {
            address party = _party(i);
            uint256[3] memory was = before[i];
            uint256[3] memory has = _wealth(party);
            if (party != caller && (has[0] < was[0] || has[1] < was[1])) ++takenFromOthers;
            if (inArrears[i] && has[2] < was[2]) ++soldInArrears;
            if (party == TRADER || has[2] <= was[2]) continue;
            _acquired[i] += has[2] - was[2];
            uint256 limit = _site(i + 1).limitGrams;
            if (_acquired[i] > limit) overLimit += _acquired[i] - limit;
        }
    }

    function _tallyFills(Vm.Log[] memory logs) private {
        for (uint256 i = 0; i < logs.length; ++i) {
            if (logs[i].topics[0] != Market.OrderFilled.selector) continue;
            (,, int256 grams, int256 price) =
                abi.decode(logs[i].data, (uint256, uint256, int256, int256));
            earned[_indexOf(logs[i].topics[1])] -= grams * price;
            earned[_indexOf(logs[i].topics[2])] += grams * price;
            ++fills;
        }
    }

    function _try(address caller, address target, bytes memory call) private returns (bool done) {
        bytes memory answer;
        vm.prank(caller);
        (done, answer) = target.call(call);
        vm.assertTrue(done || (answer.length >= 4 && bytes4(answer) != PANIC), "a named error");
    }

    function _indexOf(bytes32 topic) private view returns (uint256 index) {
        while (_party(index) != address(uint160(uint256(topic)))) {
            vm.assertLe(++index, 3, "only a current key trades");
        }
    }

    function _enter(uint32 id, uint32 period, uint64 grams, uint64 claim) private {
        _entries[id].push(Entry(period, grams, claim));
        granted += int256(uint256(claim));
        due[id][period] += grams;
    }

    function _nextId(uint32 id) private view returns (string memory) {
        return vm.toString(_entries[id].length);
    }

    /// @dev The open period or one of the two before it, which may have been settled.
    function _aPeriod(uint8 random) private view returns (uint32) {
        uint32 open = registry.period();
        return open - random % (open < 3 ? open : 3);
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
