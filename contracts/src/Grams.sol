// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

/// @title The larger and the smaller of two amounts of grams
/// @dev A branch would double the paths that a proof must follow, and OpenZeppelin's bitwise tricks
/// are beyond its solver. Amounts are far below 2^255, so nothing here can overflow.
library Grams {
    function max(int256 one, int256 other) internal pure returns (int256) {
        unchecked {
            return other + (one - other) * int256(SafeCast.toUint(one > other));
        }
    }

    function min(int256 one, int256 other) internal pure returns (int256) {
        unchecked {
            return one + other - max(one, other);
        }
    }
}
