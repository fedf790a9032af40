// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {IRegistry, WrongCaller} from "./IRegistry.sol";

/// @title Carbon credits: one credit is a tonne, counted in grams
/// @notice Always: issued = held + escrowed + surrendered, where escrowed is the market's balance.
/// @dev Credits change owner only in `_update` and `deliver`, and both count the purchase.
contract Credits is ERC20 {
    struct Receipt {
        address to;
        uint96 grams;
    }

    /// @notice The registry, which issues credits and allows each change of owner.
    IRegistry public immutable REGISTRY;
    /// @notice The order book, whose balance is all the credits on offer.
    address public immutable MARKET;

    /// @notice Grams issued, less those revoked when a quota was cut.
    uint256 public issued;
    /// @notice Grams given up against emissions.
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

    /// @notice Name the registry and the market, which need not exist yet.
    constructor(IRegistry registry, address market) ERC20("Carbon credit", "tCO2") {
        REGISTRY = registry;
        MARKET = market;
    }

    /// @notice Transfer credits under a reference that the sender can use once, so that sending
    /// the call twice cannot move them twice.
    function transferOnce(address to, uint96 grams, string calldata ref) external {
        Receipt storage receipt = _receipt(msg.sender, ref);
        require(receipt.to == address(0), DuplicateTransfer(ref));
        (receipt.to, receipt.grams) = (to, grams);
        _transfer(msg.sender, to, grams);
    }

    /// @notice For `Registry`: create credits. An allocation is not a purchase.
    function issue(address to, uint256 grams) external only(address(REGISTRY)) {
        issued += grams;
        _create(to, grams);
    }

    /// @notice For `Registry`: undo the issue of up to `most` grams, as far as `from` holds them.
    function revoke(address from, uint256 most)
        external
        only(address(REGISTRY))
        returns (uint256 grams)
    {
        grams = _burnUpTo(from, most);
        issued -= grams;
    }

    /// @notice For `Registry`: retire up to `most` grams against emissions, as far as `from` holds
    /// them.
    function surrender(address from, uint256 most)
        external
        only(address(REGISTRY))
        returns (uint256 grams)
    {
        grams = _burnUpTo(from, most);
        surrendered += grams;
    }

    /// @notice For `Registry`: move a site's free and escrowed credits to its new key. The owner
    /// stays the same, so this shows as a burn and a mint, not as a transfer.
    function rekey(address old, address account) external only(address(REGISTRY)) {
        uint256 escrowed = escrowOf[old];
        delete escrowOf[old];
        escrowOf[account] += escrowed;
        _create(account, _burnUpTo(old, type(uint256).max));
    }

    /// @notice For `Market`: lock credits behind a sell order.
    function escrow(address seller, uint256 grams) external only(MARKET) {
        escrowOf[seller] += grams;
        super._update(seller, MARKET, grams);
    }

    /// @notice For `Market`: give unsold credits back to their owner. That is not a purchase.
    function release(address seller, uint256 grams) external only(MARKET) {
        escrowOf[seller] -= grams;
        super._update(MARKET, seller, grams);
    }

    /// @notice For `Market`: hand escrowed credits to their buyer.
    function deliver(address seller, address buyer, uint256 grams) external only(MARKET) {
        escrowOf[seller] -= grams;
        super._update(MARKET, buyer, grams);
        REGISTRY.countPurchase(seller, buyer, grams);
    }

    /// @notice An account's free and escrowed grams.
    function holdingOf(address owner) external view returns (uint256 free, uint256 escrowed) {
        return (balanceOf(owner), escrowOf[owner]);
    }

    /// @notice The transfer that a sender made under a reference. `to` is 0 if it made none.
    function transferred(address sender, string calldata ref)
        external
        view
        returns (address to, uint96 grams)
    {
        Receipt storage receipt = _receipt(sender, ref);
        return (receipt.to, receipt.grams);
    }

    /// @notice Credits have 6 decimals, so the smallest unit is a gram.
    function decimals() public pure override returns (uint8) {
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
