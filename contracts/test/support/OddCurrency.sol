// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @dev A plain ERC-20 until a test makes it return false, return nothing, or call back.
contract OddCurrency is ERC20("Odd currency", "ODD") {
    enum Answer {
        True,
        False,
        Nothing
    }

    Answer public answer;
    /// @dev How often it has called back, and what the last call returned or reverted with.
    uint256 public callbacks;
    bytes public outcome;

    address private _target;
    bytes private _call;

    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    function answerWith(Answer next) external {
        answer = next;
    }

    /// @dev Make this call in the middle of the next transfer, and ignore its failure.
    function callBack(address target, bytes calldata call) external {
        (_target, _call) = (target, call);
    }

    function transfer(address to, uint256 amount) public override returns (bool) {
        return answer != Answer.False && _finish(super.transfer(to, amount));
    }

    function transferFrom(address from, address to, uint256 amount) public override returns (bool) {
        return answer != Answer.False && _finish(super.transferFrom(from, to, amount));
    }

    function _finish(bool moved) private returns (bool) {
        address target = _target;
        if (target != address(0)) {
            delete _target;
            ++callbacks;
            (, outcome) = target.call(_call);
        }
        if (answer == Answer.Nothing) {
            assembly {
                return(0, 0)
            }
        }
        return moved;
    }
}
