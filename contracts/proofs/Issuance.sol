// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Figures} from "../src/Figures.sol";
import {Anything, Symbolic, vm} from "./Symbolic.sol";

/// @dev Credits that add up what they are asked to do, for a site that holds an unknown amount.
contract Meter {
    uint256 public issued;
    uint256 public restored;
    uint256 public surrendered;

    function issue(address, uint256 grams) external {
        unchecked {
            issued += grams;
        }
    }

    function restore(address, uint256 grams) external {
        unchecked {
            restored += grams;
        }
    }

    function surrender(address, uint256 most) external returns (uint256 grams) {
        grams = revoke(address(0), most);
        unchecked {
            surrendered += grams;
        }
    }

    function rekey(address, address) external {}

    function balanceOf(address) external view returns (uint256) {
        return vm.randomUint(100);
    }

    function revoke(address, uint256 most) public view returns (uint256 grams) {
        grams = vm.randomUint(100);
        vm.assume(grams <= most);
    }
}

/// @dev Credits come into being only by allocation, or by earned quota within its ceiling, and a
/// debt falls only by surrender or by an entry that lowers emissions. Only `Accounts` can issue or
/// restore credits, and only its calls write these figures. Each call is made for any site, and is
/// watched at that site and any period.
///
/// Credits are issued only by `allocate`, `close` and `issue`, up to what the regulator gave, and
/// by `square`, as the rise in earned quota. No other call changes earned quota. The storage, the
/// sender, the site, the period, the amounts and the site's balance are unknown. `open`,
/// `carryAccount` and `carryPeriods`, which give a new account its opening balances, are not
/// covered. `settle` looks at one later period at most. Only `--long` runs `book` with a late entry
/// and `settle` from any state.
contract IssuanceProof is Symbolic {
    struct Site {
        int256 paid;
        int256 debt;
        uint256 quota;
        uint256 earned;
        uint256 ceiling;
    }

    uint256 private constant ACCOUNTS_SLOT = 0;
    uint256 private constant PERIODS_SLOT = 4;

    function setUp() external {
        vm.etch(address(REGISTRY), type(Anything).runtimeCode);
        vm.etch(address(CREDITS), type(Meter).runtimeCode);
        bytes memory arguments = abi.encode(REGISTRY, CREDITS, MARKET, true, 100e18, 0);
        _install("Accounts", address(ACCOUNTS), arguments);
    }

    /// @dev What is issued is the rise in earned quota, which then is within the ceiling.
    function check_square(uint32 id, uint32 period) external {
        Site memory was = _site(id, period);
        _call(abi.encodeCall(ACCOUNTS.square, (id, period, _text())));
        Site memory has = _site(id, period);
        unchecked {
            bool earned = _implies(_issued() != 0, was.earned + _issued() == has.earned);
            assert(_both(_both(earned, has.earned <= has.ceiling), _owesOn(was, has, 0)));
        }
    }

    function check_allocate(uint32 id, uint64 quota) external {
        uint32 period = _period(id);
        Site memory was = _site(id, period);
        _call(abi.encodeCall(ACCOUNTS.allocate, (id, quota)));
        Site memory has = _site(id, period);
        unchecked {
            bool rise = _implies(_issued() != 0, was.quota + _issued() == quota);
            bool kept = _both(has.quota == quota, has.earned == was.earned);
            assert(_both(_both(rise, kept), _owesOn(was, has, 0)));
        }
    }

    function check_close(uint32 id, uint32 period, uint64 quota) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.close, (id, quota)), quota, 0);
    }

    function check_issue(uint32 id, uint32 period, address to, uint64 grams) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.issue, (to, grams)), grams, 0);
    }

    /// @dev A report, a report of output or an estimate before the deadline.
    function check_book(uint32 id, uint32 period, uint8 kind, int96 grams, int96 claim) external {
        vm.assume(kind <= uint8(Figures.Kind.Estimate));
        uint32 since = uint32(vm.load(address(ACCOUNTS), _slot(ACCOUNTS_SLOT, id, 0)) >> 224);
        _books(id, period, abi.encode(kind, since, grams, claim, vm.randomUint(64)), grams);
    }

    /// @dev Any entry at all, which restates at most one deadline.
    /// @custom:halmos --loop 1
    function check_bookLate(uint32 id, uint32 period, uint32 since, int96 grams, int96 claim)
        external
    {
        bytes memory entry = abi.encode(vm.randomUint(2), since, grams, claim, vm.randomUint(64));
        _books(id, period, entry, grams);
    }

    function check_surrender(uint32 id, uint32 period) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.surrender, (id)), 0, 0);
    }

    /// @dev The first deadline of a site that has attested the period, and has no ceiling in the
    /// next. Its amounts are unknown, as everywhere.
    function check_settle(uint32 id, uint32 period) external {
        bytes32 figures = _slot(uint256(_slot(PERIODS_SLOT, id, 0)), 1, 1);
        _overwrite(_slot(ACCOUNTS_SLOT, id, 0), 160, 64, 2); // The open period and the last settled.
        _overwrite(_slot(ACCOUNTS_SLOT, id, 1), 224, 32, 1); // The period in which it joined.
        _overwrite(_slot(ACCOUNTS_SLOT, id, 2), 216, 32, 0); // The period in which it retired.
        _overwrite(figures, 144, 8, 1); // Its attestation.
        _overwrite(_slot(uint256(_slot(PERIODS_SLOT, id, 0)), 2, 0), 192, 64, 0); // Its ceiling.
        _keeps(id, period, abi.encodeCall(ACCOUNTS.settle, (id)), 0, 0);
    }

    /// @custom:halmos --loop 1
    function check_settleAny(uint32 id, uint32 period) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.settle, (id)), 0, 0);
    }

    function check_attest(uint32 id, uint32 period, int96 emitted, uint64 earned) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.attest, (id, period, emitted, earned)), 0, 0);
    }

    function check_retireSite(uint32 id, uint32 period) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.retireSite, (id)), 0, 0);
    }

    function check_reinstateSite(uint32 id, uint32 period) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.reinstateSite, (id)), 0, 0);
    }

    function check_setFrozen(uint32 id, uint32 period, bool frozen) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.setFrozen, (id, frozen, _text())), 0, 0);
    }

    function check_rekey(uint32 id, uint32 period, address key) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.rekey, (id, key)), 0, 0);
    }

    function check_setDeadline(uint32 id, uint32 period, uint32 other, uint40 time) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.setDeadline, (other, time)), 0, 0);
    }

    function check_setFine(uint32 id, uint32 period, uint32 other, uint128 fine) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.setFine, (other, fine)), 0, 0);
    }

    function check_holdDeadline(uint32 id, uint32 period, uint32 other) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.holdDeadline, (other)), 0, 0);
    }

    function check_waiveFine(uint32 id, uint32 period, uint32 other, uint256 money) external {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.waiveFine, (id, other, money, _text())), 0, 0);
    }

    function check_countFine(uint32 id, uint32 period, address key, uint256 money, bool refund)
        external
    {
        _keeps(id, period, abi.encodeCall(ACCOUNTS.countFine, (key, key, money, refund)), 0, 0);
    }

    function _books(uint32 id, uint32 period, bytes memory entry, int96 grams) private {
        bytes memory call = bytes.concat(ACCOUNTS.book.selector, abi.encode(id, period), entry);
        _keeps(id, period, call, 0, _below(grams));
    }

    /// @dev The call issues at most `allocated`, earns nothing, and lowers the debt by no more than
    /// what it surrenders and what its entry takes off, which is `change` or nothing.
    function _keeps(uint32 id, uint32 period, bytes memory call, uint256 allocated, int256 change)
        private
    {
        Site memory was = _site(id, period);
        _call(call);
        Site memory has = _site(id, period);
        bool none = _both(_issued() <= allocated, has.earned == was.earned);
        assert(_both(none, _owesOn(was, has, change)));
    }

    function _overwrite(bytes32 slot, uint256 start, uint256 bits, uint256 value) private {
        uint256 others = vm.load(address(ACCOUNTS), slot) & ~((2 ** bits - 1) << start);
        vm.store(address(ACCOUNTS), slot, bytes32(others | value << start));
    }

    function _call(bytes memory call) private {
        _succeeds(vm.randomAddress(), address(ACCOUNTS), call);
    }

    /// @dev Besides, no more is returned to the site than it has paid, and that is owed again.
    function _owesOn(Site memory was, Site memory has, int256 change) private view returns (bool) {
        Meter meter = Meter(address(CREDITS));
        (int256 restored, int256 surrendered) =
            (int256(meter.restored()), int256(meter.surrendered()));
        unchecked {
            bool owed = has.debt >= was.debt + change + restored - surrendered;
            return _both(owed, _implies(restored != 0, restored <= was.paid));
        }
    }

    function _issued() private view returns (uint256) {
        return Meter(address(CREDITS)).issued();
    }

    function _site(uint32 id, uint32 period) private view returns (Site memory site) {
        uint256 word = vm.load(address(ACCOUNTS), _slot(ACCOUNTS_SLOT, id, 1));
        site.paid = int112(uint112(word));
        int256 emitted = int96(uint96(_figures(id, _period(id), 0)));
        unchecked {
            site.debt = int112(uint112(word >> 112)) + emitted - _below(emitted) - site.paid;
        }
        site.ceiling = _figures(id, period, 0) >> 192;
        word = _figures(id, period, 1);
        (site.quota, site.earned) = (uint64(word), uint64(word >> 64));
    }

    function _period(uint32 id) private view returns (uint32) {
        return uint32(vm.load(address(ACCOUNTS), _slot(ACCOUNTS_SLOT, id, 0)) >> 160);
    }

    function _figures(uint32 id, uint32 period, uint256 word) private view returns (uint256) {
        uint256 periods = uint256(_slot(PERIODS_SLOT, id, 0));
        return vm.load(address(ACCOUNTS), _slot(periods, period, word));
    }

    /// @dev The amount if it is negative, and else 0, with no branch.
    function _below(int256 grams) private pure returns (int256 part) {
        assembly {
            part := mul(grams, slt(grams, 0))
        }
    }
}
