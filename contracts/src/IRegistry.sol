// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";

// The regulator holds the admin role, so it appoints and dismisses the others.
bytes32 constant REGULATOR = 0x00;
bytes32 constant VERIFIER = keccak256("VERIFIER");
bytes32 constant DEMAND_FEED = keccak256("DEMAND_FEED");
bytes32 constant PLANNER = keccak256("PLANNER");

uint256 constant GRAMS_PER_TONNE = 1e6;

/// @notice Only another of the ledger's contracts may make this call.
error WrongCaller(address caller, address expected);
/// @notice No site has this number.
error UnknownSite(uint32 site);
/// @notice The account is not the key of a site.
error NotASite(address account);
/// @notice The account was a site's key, and has been replaced.
error KeyReplaced(address account);
/// @notice The site was fined, and cannot part with credits until it has made good the tonnes.
error SiteInArrears(address account);
/// @notice The call names a period other than the open one.
error WrongPeriod(uint32 given, uint32 current);
/// @notice The buyer's purchase limit leaves less room than this.
error PurchaseLimitExceeded(address buyer, uint256 grams, uint64 roomGrams);

/// @title What the other contracts ask of the registry
interface IRegistry is IAccessControl {
    /// @notice For `Credits`: allow a change of owner and count it against the buyer's limit, or
    /// revert.
    function countPurchase(address seller, address buyer, uint256 grams) external;

    /// @notice For `Shipping`: book the emissions and the earned quota of a report of shipments.
    /// The answer is false if the report had counted before.
    function bookShipments(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        bytes19 digest,
        uint64 grams,
        uint64 earnedGrams
    ) external returns (bool counted);

    /// @notice For `Market`: take a payment off the fines of the site whose key is `payer`.
    function countFinePaid(address payer, address payee, uint256 money) external;

    /// @notice The open period, or the one that is being closed.
    function period() external view returns (uint32);

    /// @notice Whether a close has begun and not finished.
    function closing() external view returns (bool);

    /// @notice How many sites there are. They are numbered from 1.
    function siteCount() external view returns (uint32);

    /// @notice The site whose key an account is, or 0.
    function siteOf(address account) external view returns (uint32 site);

    /// @notice The open period. It reverts if trading is off or the ledger is paused.
    function tradingPeriod() external view returns (uint32);

    /// @notice What `buyer` may still acquire this period. Only sites have a limit.
    function purchaseRoom(address buyer) external view returns (uint64 grams);

    /// @notice Whether an account may part with credits. A site that was fined may not, until it
    /// has made good the tonnes.
    function maySell(address account) external view returns (bool);
}
