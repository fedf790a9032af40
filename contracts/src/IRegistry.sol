// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";

// The regulator holds the admin role, so it appoints and dismisses the others.
bytes32 constant REGULATOR = 0x00;
bytes32 constant VERIFIER = keccak256("VERIFIER");
bytes32 constant DEMAND_FEED = keccak256("DEMAND_FEED");
bytes32 constant PLANNER = keccak256("PLANNER");

/// @title What the other contracts ask of the registry
interface IRegistry is IAccessControl {
    /// @notice Count credits that `buyer` receives against its purchase limit, or revert.
    function countPurchase(address buyer, uint256 grams) external;

    /// @notice The current compliance period, from 1.
    function period() external view returns (uint32);

    /// @notice The open period. Reverts if trading is off or the period is being closed.
    function tradingPeriod() external view returns (uint32);

    /// @notice What `buyer` may still acquire this period. Only sites have a limit.
    function purchaseRoom(address buyer) external view returns (uint64 grams);
}
