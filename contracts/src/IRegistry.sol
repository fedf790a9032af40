// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";

// The regulator holds the admin role, so it appoints and dismisses the others.
bytes32 constant REGULATOR = 0x00;
bytes32 constant VERIFIER = keccak256("VERIFIER");
bytes32 constant DEMAND_FEED = keccak256("DEMAND_FEED");
bytes32 constant PLANNER = keccak256("PLANNER");

uint256 constant GRAMS_PER_TONNE = 1e6;
uint256 constant MAX_TEXT_BYTES = 1024;
// What is withheld from a site that is barred.
uint256 constant BARRED = type(uint256).max;

/// @notice Only another of the ledger's contracts may make this call.
error WrongCaller(address caller, address expected);
/// @notice No site has this number.
error UnknownSite(uint32 site);
/// @notice The account is not the key of a site.
error NotASite(address account);
/// @notice The account was a site's key, and has been replaced.
error KeyReplaced(address account);
/// @notice The call names a period other than the open one.
error WrongPeriod(uint32 given, uint32 current);
/// @notice The buyer's purchase limit leaves less room than this.
error PurchaseLimitExceeded(address buyer, uint256 grams, uint64 roomGrams);
/// @notice An id, a name or a reason has more than 1,024 bytes.
error TextTooLong(uint256 length);
/// @notice Opening balances can be set only while a migration is under way.
error NotMigrating();

function requireShort(string calldata text) pure {
    require(bytes(text).length <= MAX_TEXT_BYTES, TextTooLong(bytes(text).length));
}

/// @title What the other contracts ask of the registry
interface IRegistry is IAccessControl {
    /// @dev What a report of output comes to. `grams` is negative for a net removal. `claimGrams`
    /// is the quota that it would earn with no ceiling, and `ceilingGrams` is for the whole period.
    struct Output {
        int72 grams;
        uint64 claimGrams;
        uint64 ceilingGrams;
    }

    /// @notice For `Credits`: allow a change of owner that has just been made, and count it against
    /// the buyer's limit, or revert.
    /// @param seller The account that gave the credits.
    /// @param buyer The account that got them.
    /// @param grams How many changed owner.
    function countPurchase(address seller, address buyer, uint256 grams) external;

    /// @notice For `Shipping`: book the emissions and the earned quota of a report of output.
    /// @param id The site's number.
    /// @param inPeriod The open period.
    /// @param reportId The site's id for the report.
    /// @param digest Stands for what was sent, to tell a repeat from a clash of ids.
    /// @param output What the report comes to.
    /// @return counted False if the report had counted before.
    function bookOutput(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        bytes14 digest,
        Output calldata output
    ) external returns (bool counted);

    /// @notice The open period, or the one that is being closed.
    /// @return number The period's number.
    function period() external view returns (uint32 number);

    /// @notice Whether a close has begun and not finished.
    /// @return underWay True from the first page of a close until its last.
    function closing() external view returns (bool underWay);

    /// @notice Whether opening balances are still being carried over from an older ledger.
    /// @return underWay True until `finishMigration`.
    function migrating() external view returns (bool underWay);

    /// @notice How many sites there are.
    /// @return count The last site's number, since they are numbered from 1.
    function siteCount() external view returns (uint32 count);

    /// @notice The site whose key an account is.
    /// @param account Any account.
    /// @return site Its number, or 0 if the account is no site's key.
    function siteOf(address account) external view returns (uint32 site);

    /// @notice The period in which to trade. It reverts if trading is off or the ledger is paused.
    /// @return number The open period.
    function tradingPeriod() external view returns (uint32 number);

    /// @notice What an account may still acquire in this period. Only sites have a limit.
    /// @param buyer Any account.
    /// @return grams The room under its purchase limit.
    function purchaseRoom(address buyer) external view returns (uint64 grams);

    /// @notice How many of its credits, free or on offer, an account may part with.
    /// @param account Any account.
    /// @return grams The most, which is `type(uint256).max` if nothing is withheld from it.
    function sellable(address account) external view returns (uint256 grams);

    /// @notice Revert unless an account's free credits, less some, cover what is withheld from it.
    /// @param account Any account.
    /// @param grams What it means to put on offer.
    function requireMayOffer(address account, uint256 grams) external view;
}
