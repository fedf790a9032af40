// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {IRegistry, requireShort, WrongCaller} from "./IRegistry.sol";

/// @title Carbon credits: one credit is a tonne, counted in grams
/// @notice Always: issued = held + escrowed + surrendered, where escrowed is the market's balance.
/// @dev Credits change owner only in `_update` and `deliver`, and both count the purchase.
contract Credits is ERC20 {
    struct Receipt {
        address to;
        uint96 grams;
    }

    /// @notice The registry, which allows each change of owner.
    IRegistry public immutable REGISTRY;
    /// @notice The order book, whose balance is all the credits on offer.
    address public immutable MARKET;
    /// @notice The contract that issues credits and takes them back.
    address public immutable ACCOUNTS;

    /// @notice Grams issued, less those revoked when a quota or earned quota fell.
    uint256 public issued;
    /// @notice Grams given up against emissions, less those returned.
    uint256 public surrendered;
    /// @notice Grams that each account has on offer in the market.
    mapping(address owner => uint256 grams) public escrowOf;

    mapping(uint256 holder => mapping(string ref => Receipt receipt)) private _receipts;

    /// @notice The sender has made a transfer under this reference.
    error DuplicateTransfer(string ref);

    modifier only(address expected) {
        require(msg.sender == expected, WrongCaller(msg.sender, expected));
        _;
    }

    /// @notice Name the other contracts, which need not exist yet.
    /// @param registry The registry.
    /// @param market The order book.
    /// @param accounts The accounts.
    constructor(IRegistry registry, address market, address accounts)
        ERC20("Carbon credit", "tCO2")
    {
        (REGISTRY, MARKET, ACCOUNTS) = (registry, market, accounts);
    }

    /// @notice Transfer credits under a reference that the sender can use once, so that sending
    /// the call twice cannot move them twice.
    /// @param to Who gets them.
    /// @param grams How many.
    /// @param ref The sender's own name for the transfer.
    function transferOnce(address to, uint96 grams, string calldata ref) external {
        requireShort(ref);
        Receipt storage receipt = _receipt(msg.sender, ref);
        require(receipt.to == address(0), DuplicateTransfer(ref));
        (receipt.to, receipt.grams) = (to, grams);
        _transfer(msg.sender, to, grams);
    }

    /// @notice For `Accounts`: create credits. An allocation is not a purchase.
    /// @param to Who gets them.
    /// @param grams How many.
    function issue(address to, uint256 grams) external only(ACCOUNTS) {
        issued += grams;
        _create(to, grams);
    }

    /// @notice For `Accounts`: undo the issue of up to `most` grams, as far as `from` holds them.
    /// @param from The site's key.
    /// @param most The most to take.
    /// @return grams What was taken from its free credits.
    function revoke(address from, uint256 most) external only(ACCOUNTS) returns (uint256 grams) {
        grams = _burnUpTo(from, most);
        issued -= grams;
    }

    /// @notice For `Accounts`: retire up to `most` grams against emissions, as far as `from` holds
    /// them.
    /// @param from The site's key.
    /// @param most The most to take.
    /// @return grams What was taken from its free credits.
    function surrender(address from, uint256 most) external only(ACCOUNTS) returns (uint256 grams) {
        grams = _burnUpTo(from, most);
        surrendered += grams;
    }

    /// @notice For `Accounts`: undo the surrender of credits that turned out not to be due.
    /// @param to The site's key.
    /// @param grams How many.
    function restore(address to, uint256 grams) external only(ACCOUNTS) {
        surrendered -= grams;
        _create(to, grams);
    }

    /// @notice For `Accounts`: move a site's free and escrowed credits to its new key. The owner
    /// stays the same, so this shows as a burn and a mint, not as a transfer.
    /// @param old The key that is replaced.
    /// @param account The new key.
    function rekey(address old, address account) external only(ACCOUNTS) {
        uint256 escrowed = escrowOf[old];
        delete escrowOf[old];
        escrowOf[account] += escrowed;
        _create(account, _burnUpTo(old, type(uint256).max));
    }

    /// @notice For `Market`: lock credits behind a sell order.
    /// @param seller The order's owner.
    /// @param grams How many.
    function escrow(address seller, uint256 grams) external only(MARKET) {
        escrowOf[seller] += grams;
        super._update(seller, MARKET, grams);
    }

    /// @notice For `Market`: give unsold credits back to their owner. That is not a purchase.
    /// @param seller The order's owner.
    /// @param grams How many.
    function release(address seller, uint256 grams) external only(MARKET) {
        escrowOf[seller] -= grams;
        super._update(MARKET, seller, grams);
    }

    /// @notice For `Market`: hand escrowed credits to their buyer.
    /// @param seller Whose escrow they are in.
    /// @param buyer Who gets them.
    /// @param grams How many.
    function deliver(address seller, address buyer, uint256 grams) external only(MARKET) {
        escrowOf[seller] -= grams;
        super._update(MARKET, buyer, grams);
        REGISTRY.countPurchase(seller, buyer, grams);
    }

    /// @notice An account's free and escrowed grams.
    /// @param owner Any account.
    /// @return free What it can use.
    /// @return escrowed What it has on offer.
    function holdingOf(address owner) external view returns (uint256 free, uint256 escrowed) {
        return (balanceOf(owner), escrowOf[owner]);
    }

    /// @notice The transfer that a sender made under a reference. `to` is 0 if it made none.
    /// @param sender Any account.
    /// @param ref Its name for the transfer.
    /// @return to Who got the credits.
    /// @return grams How many.
    function transferred(address sender, string calldata ref)
        external
        view
        returns (address to, uint96 grams)
    {
        Receipt storage receipt = _receipt(sender, ref);
        return (receipt.to, receipt.grams);
    }

    /// @notice Credits have 6 decimals, so the smallest unit is a gram.
    /// @return digits Always 6.
    function decimals() public pure override returns (uint8 digits) {
        return 6;
    }

    /// @dev A plain transfer is a purchase like any other, so it cannot get round the limit.
    function _update(address from, address to, uint256 grams) internal override {
        require(to != MARKET, ERC20InvalidReceiver(to));
        super._update(from, to, grams);
        if (from != to) REGISTRY.countPurchase(from, to, grams);
    }

    function _create(address to, uint256 grams) private {
        require(to != address(0) && to != MARKET, ERC20InvalidReceiver(to));
        super._update(address(0), to, grams);
    }

    function _burnUpTo(address from, uint256 most) private returns (uint256 grams) {
        grams = balanceOf(from);
        if (most < grams) grams = most;
        if (grams != 0) super._update(from, address(0), grams);
    }

    /// @dev A site's references go by its number, put above every address, so they outlive a key.
    function _receipt(address sender, string calldata ref) private view returns (Receipt storage) {
        uint256 site = REGISTRY.siteOf(sender);
        return _receipts[site == 0 ? uint160(sender) : site << 160][ref];
    }
}
