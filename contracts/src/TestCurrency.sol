// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @title Play money, for a market that has no settlement token of its own
contract TestCurrency is ERC20, Ownable {
    /// @notice Start with no money. Only the sender can mint it.
    constructor() ERC20("Test currency", "TEST") Ownable(msg.sender) {}

    /// @notice As the deployer, give each account the same amount.
    /// @param accounts Who gets money.
    /// @param amount How much each gets, in the smallest unit.
    function mint(address[] calldata accounts, uint256 amount) external onlyOwner {
        for (uint256 i = 0; i < accounts.length; ++i) {
            _mint(accounts[i], amount);
        }
    }

    /// @notice As the deployer, move all the money of a lost key to the one that replaces it.
    /// @param from The lost key.
    /// @param to The new one.
    function reassign(address from, address to) external onlyOwner {
        _transfer(from, to, balanceOf(from));
    }
}
