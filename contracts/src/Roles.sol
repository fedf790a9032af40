// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";
import {IRegistry} from "./IRegistry.sol";

/// @title A contract whose roles are those of the registry
abstract contract Roles {
    /// @notice The registry, which says who has each role.
    IRegistry public immutable REGISTRY;

    modifier onlyRole(bytes32 role) {
        require(
            REGISTRY.hasRole(role, msg.sender),
            IAccessControl.AccessControlUnauthorizedAccount(msg.sender, role)
        );
        _;
    }

    constructor(IRegistry registry) {
        REGISTRY = registry;
    }
}
