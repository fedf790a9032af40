// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IRegistry} from "./IRegistry.sol";

/// @title Carbon credits: one credit is a tonne, counted in grams
/// @notice Always: issued = held + escrowed + surrendered, where escrowed is the market's balance.
/// @dev Credits change owner only in `_update` and `deliver`, and both count the purchase.
contract Credits is ERC20 {
    IRegistry public immutable REGISTRY;
    address public immutable MARKET;

    /// @notice Grams issued, less those revoked when a quota was cut.
    uint256 public issued;
    /// @notice Grams given up against emissions.
    uint256 public surrendered;
    /// @notice Grams that each account has on offer in the market.
    mapping(address owner => uint256 grams) public escrowOf;

    error WrongCaller(address caller, address expected);

    modifier only(address expected) {
        require(msg.sender == expected, WrongCaller(msg.sender, expected));
        _;
    }

    constructor(IRegistry registry, address market) ERC20("Carbon credit", "tCO2") {
        REGISTRY = registry;
        MARKET = market;
    }

    /// @notice Create credits. An allocation is not a purchase.
    function issue(address to, uint256 grams) external only(address(REGISTRY)) {
        require(to != address(0) && to != MARKET, ERC20InvalidReceiver(to));
        issued += grams;
        super._update(address(0), to, grams);
    }

    /// @notice Undo the issue of up to `most` grams, as far as `from` still holds them.
    function revoke(address from, uint256 most)
        external
        only(address(REGISTRY))
        returns (uint256 grams)
    {
        grams = _burnUpTo(from, most);
        issued -= grams;
    }

    /// @notice Retire up to `most` grams against emissions, as far as `from` holds them.
    function surrender(address from, uint256 most)
        external
        only(address(REGISTRY))
        returns (uint256 grams)
    {
        grams = _burnUpTo(from, most);
        surrendered += grams;
    }

    /// @notice Lock credits behind a sell order.
    function escrow(address seller, uint256 grams) external only(MARKET) {
        escrowOf[seller] += grams;
        super._update(seller, MARKET, grams);
    }

    /// @notice Give unsold credits back to their owner. That is not a purchase.
    function release(address seller, uint256 grams) external only(MARKET) {
        escrowOf[seller] -= grams;
        super._update(MARKET, seller, grams);
    }

    /// @notice Hand escrowed credits to their buyer.
    function deliver(address seller, address buyer, uint256 grams) external only(MARKET) {
        escrowOf[seller] -= grams;
        _update(MARKET, buyer, grams);
    }

    /// @notice An account's free and escrowed grams.
    function holdingOf(address owner) external view returns (uint256 free, uint256 escrowed) {
        return (balanceOf(owner), escrowOf[owner]);
    }

    /// @inheritdoc ERC20
    function decimals() public pure override returns (uint8) {
        return 6;
    }

    /// @dev A plain transfer is a purchase like any other, so it cannot get round the limit.
    function _update(address from, address to, uint256 grams) internal override {
        require(to != MARKET, ERC20InvalidReceiver(to));
        super._update(from, to, grams);
        if (from != to) REGISTRY.countPurchase(to, grams);
    }

    function _burnUpTo(address from, uint256 most) private returns (uint256 grams) {
        grams = Math.min(most, balanceOf(from));
        if (grams != 0) super._update(from, address(0), grams);
    }
}
