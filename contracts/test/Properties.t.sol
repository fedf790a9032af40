// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Consortium} from "./support/Consortium.sol";
import {vm} from "./support/Vm.sol";

/// @dev Random histories in which the plant and the depot emit and trade alike. The plant reports
/// the truth on time. The depot errs, and is put right at any later time.
contract PropertiesTest is Consortium {
    struct Mistake {
        string id;
        uint64 grams;
        uint64 claim;
    }

    uint256 private constant STEPS = 24;

    uint256 private _random;
    uint256 private _count;
    bool private _eitherWay;
    bool private _silent;
    Mistake[] private _mistakes;
    mapping(uint32 period => uint64 grams) private _unreported;

    /// @dev Each unit shipped emits 2 grams and earns 1.
    function setUp() external {
        for (uint32 id = 1; id <= 2; ++id) {
            _setLane(id, "", 2e9);
            _setFactors(id, 0, 0, 1e9, false);
        }
    }

    function testFuzz_honestyNeverLoses(uint256 seed) external {
        _play(seed, false);
        _putAllRight();
        (Standing memory honest, Standing memory erring) = (_site(1), _site(2));
        vm.assertLe(_owned(DEPOT), _owned(PLANT), "no more credits");
        vm.assertLe(honest.owedGrams, erring.owedGrams, "no smaller debt");
        vm.assertLe(honest.finesDue, erring.finesDue, "no smaller fine");
    }

    function testFuzz_aMistakeCanBeUndone(uint256 seed) external {
        _play(seed, true);
        _putAllRight();
        vm.assertEq(_owned(DEPOT), _owned(PLANT), "credits");
        bool same = keccak256(abi.encode(_site(1))) == keccak256(abi.encode(_site(2)));
        vm.assertTrue(same, "earned quota, debt, fines and bar");
    }

    function testFuzz_noStateIsADeadEnd(uint256 seed) external {
        _play(seed, true);
        uint32 open = registry.period();
        if (_below(2) == 0) accounts.setDeadline(open, type(uint40).max);
        if (_below(2) == 0) accounts.setFrozen(2, true, "");
        if (registry.sellable(PLANT) != 0 && _owned(PLANT) != 0) _sell(PLANT, 1, 2 ** 127, 0);
        if (_below(2) == 0) accounts.retireSite(2);
        _report(PLANT, open, "\x00", type(uint64).max);
        registry.closePeriod(open, 0, _sameTerms(_below(3)));

        // From here on only the regulator and the verifier act.
        registry.closePeriod(open, registry.closingCount(), _sameTerms(3 - registry.closingCount()));
        if (market.orderCount() != 0) market.remove(1, "clearing");
        accounts.setDeadline(open, 0);
        accounts.setFrozen(2, false, "");
        if (_site(2).retired) accounts.reinstateSite(2);
        _correct(1, "mended", "\x00", 0, 0);
        while (registry.lastSettled() < open) _settle();
        for (uint32 id = 1; id <= 3; ++id) {
            _estimateSilence(id, open);
            registry.issue(_party(id - 1), 1000 * QUOTA);
        }
        _close();
        for (uint32 id = 1; id <= 3; ++id) {
            for (uint32 period = 1; period <= open; ++period) {
                uint256 fine = accounts.fineOf(id, period);
                if (fine != 0) accounts.waiveFine(id, period, fine, "clearing");
            }
            vm.assertEq(accounts.withheld(id) + credits.escrowOf(_party(id - 1)), 0, "it is free");
            vm.assertTrue(_site(id).owedGrams == 0 && _site(id).finesDue == 0, "and owes nothing");
        }
    }

    function _play(uint256 seed, bool eitherWay) private {
        (_random, _eitherWay) = (seed, eitherWay);
        for (uint256 i = 0; i < STEPS; ++i) {
            uint64 move = _below(13);
            if (move < 3) _emitAlike();
            else if (move < 5) _shipAlike();
            else if (move < 7) _closeAtRandom();
            else if (move < 9) _settleIfDue();
            else if (move < 10) _surrenderAlike();
            else if (move < 12) _tradeAlike();
            else _putOneRight();
        }
    }

    function _emitAlike() private {
        (uint32 period, uint64 grams, string memory id) =
            (registry.period(), 1 + _below(2 * QUOTA), _newId());
        _report(PLANT, period, id, grams);
        if (_silent) {
            _unreported[period] += grams;
            return;
        }
        _report(DEPOT, period, id, _told(grams));
        _mistakes.push(Mistake(id, grams, 0));
    }

    function _shipAlike() private {
        if (_silent || !_eitherWay) return;
        (uint64 units, string memory id) = (_below(QUOTA / 2), _newId());
        _ship(PLANT, id, "", units * uint120(1e9));
        _ship(DEPOT, id, "", _told(units) * uint120(1e9));
        _mistakes.push(Mistake(id, 2 * units, units));
    }

    function _closeAtRandom() private {
        if (_below(3) == 0) accounts.setFine(registry.period(), _below(200));
        _close();
        _silent = _below(4) == 0;
    }

    function _settleIfDue() private {
        if (registry.lastSettled() + 1 < registry.period()) _settle();
    }

    function _surrenderAlike() private {
        uint32 period = registry.period();
        for (uint256 i = 0; i < 2; ++i) {
            vm.prank(_party(i));
            registry.surrender(period);
        }
    }

    /// @dev Both buy, or both sell what both can. One that is overdue can move nothing away.
    function _tradeAlike() private {
        uint256 grams = 1 + _below(LIMIT / 2);
        bool buying = _below(2) == 0;
        for (uint32 id = 1; id <= 2; ++id) {
            address key = _party(id - 1);
            if (_site(id).overdueGrams > 0) {
                vm.assertEq(registry.sellable(key), 0, "while it owes");
            }
            uint256 most = buying ? registry.purchaseRoom(key) : registry.sellable(key);
            if (most < grams || (!buying && _owned(key) < grams)) return;
        }
        for (uint256 i = 0; i < 2; ++i) {
            if (buying) _transfer(TRADER, _party(i), uint64(grams));
            else _transfer(_party(i), TRADER, uint64(grams));
        }
    }

    function _putOneRight() private {
        for (uint32 period = 1; period <= registry.lastSettled(); ++period) {
            if (_unreported[period] == 0) continue;
            registry.estimate(2, period, _newId(), _unreported[period], "silent");
            delete _unreported[period];
        }
        if (_mistakes.length == 0) return;
        uint256 which = _below(_mistakes.length);
        Mistake memory it = _mistakes[which];
        _mistakes[which] = _mistakes[_mistakes.length - 1];
        _mistakes.pop();
        _correct(2, _newId(), it.id, it.grams, it.claim);
    }

    function _putAllRight() private {
        for (uint32 period = registry.period(); period > registry.lastSettled(); --period) {
            if (_unreported[period] == 0) continue;
            if (period == registry.period()) _close();
            while (registry.lastSettled() < period) _settle();
        }
        do {
            _putOneRight();
        } while (_mistakes.length != 0);
    }

    function _estimateSilence(uint32 id, uint32 last) private {
        for (uint32 period = 1; period <= last; ++period) {
            (,,, bool reported, bool estimated,,) = accounts.periodOf(id, period);
            if (!reported && !estimated) registry.estimate(id, period, _newId(), 1, "silent");
        }
    }

    function _told(uint64 truth) private returns (uint64) {
        return _below(_eitherWay ? 4 * truth + QUOTA : truth + 1);
    }

    function _newId() private returns (string memory) {
        return vm.toString(++_count);
    }

    function _below(uint256 end) private returns (uint64) {
        _random = uint256(keccak256(abi.encode(_random)));
        return uint64(_random % end);
    }
}
