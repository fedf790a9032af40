// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {EnumerableSet} from "@openzeppelin/contracts/utils/structs/EnumerableSet.sol";
import {Credits} from "./Credits.sol";
import {IRegistry} from "./IRegistry.sol";

/// @title An order book for credits, with escrow on both sides
/// @notice A new order names the resting orders that it wants to meet, so nothing here walks the
/// book. A trade is at the price of the older order. Over each order's life a buyer's total is
/// rounded up and a seller's down; the difference stays in this contract.
/// @dev Prices are in the currency's smallest unit for one tonne. The currency must be a plain
/// ERC-20, one that takes no fee and does not rebase.
contract Market is ReentrancyGuardTransient, Multicall {
    using EnumerableSet for EnumerableSet.UintSet;
    using SafeERC20 for IERC20;

    /// @dev An order lapses after `lastPeriod` and at time `expiresAt`; 0 means never. An owner
    /// can use each non-empty `ref` once. `cause` names the event that led to the order.
    struct Request {
        bool buying;
        uint64 grams;
        uint128 price;
        uint32 lastPeriod;
        uint40 expiresAt;
        string ref;
        string cause;
    }

    /// @dev `value` is the sum of grams times price over the fills, not yet rounded.
    struct Order {
        address owner;
        bool buying;
        uint32 lastPeriod;
        uint40 expiresAt;
        uint64 grams;
        uint64 remainingGrams;
        uint128 price;
        uint256 value;
    }

    uint256 private constant GRAMS_PER_TONNE = 1e6;

    IRegistry public immutable REGISTRY;
    Credits public immutable CREDITS;
    IERC20 public immutable CURRENCY;

    /// @notice Orders are numbered from 1 to this.
    uint256 public orderCount;
    /// @notice The order that an owner placed under a reference, or 0.
    mapping(address owner => mapping(string ref => uint256 id)) public orderByRef;

    mapping(uint256 id => Order order) private _orders;
    EnumerableSet.UintSet private _resting;

    event OrderPlaced(
        uint256 indexed order, address indexed owner, uint32 indexed period, Request request
    );
    event OrderFilled(
        address indexed buyer,
        address indexed seller,
        uint32 indexed period,
        uint256 buyOrder,
        uint256 sellOrder,
        uint64 grams,
        uint128 price
    );
    event OrderCancelled(uint256 indexed order, address indexed owner, bool buying, uint64 grams);

    error EmptyOrder();
    error AlreadyExpired();
    error DuplicateOrder(uint256 order);
    error OrderNotOpen(uint256 order);
    error NotOrderOwner(uint256 order, address caller);
    error SelfTrade(uint256 buyOrder, uint256 sellOrder);
    error OrdersDoNotMeet(uint256 buyOrder, uint256 sellOrder);
    error PurchaseLimitExceeded(address buyer, uint256 grams, uint64 roomGrams);

    constructor(IRegistry registry, Credits credits, IERC20 currency) {
        REGISTRY = registry;
        CREDITS = credits;
        CURRENCY = currency;
    }

    /// @notice Escrow an order, trade it against the orders named, in turn, and rest what is left.
    /// Named orders that have gone, lapsed or do not meet its price are passed over.
    function place(Request calldata request, uint256[] calldata against)
        external
        nonReentrant
        returns (uint256 id)
    {
        uint32 period = REGISTRY.tradingPeriod();
        require(request.grams != 0, EmptyOrder());
        id = ++orderCount;
        if (bytes(request.ref).length != 0) {
            uint256 earlier = orderByRef[msg.sender][request.ref];
            require(earlier == 0, DuplicateOrder(earlier));
            orderByRef[msg.sender][request.ref] = id;
        }
        Order storage order = _orders[id];
        (order.owner, order.buying) = (msg.sender, request.buying);
        (order.lastPeriod, order.expiresAt) = (request.lastPeriod, request.expiresAt);
        (order.grams, order.remainingGrams) = (request.grams, request.grams);
        order.price = request.price;
        require(!_lapsed(order, period), AlreadyExpired());
        emit OrderPlaced(id, msg.sender, period, request);

        if (request.buying) {
            uint64 room = REGISTRY.purchaseRoom(msg.sender);
            require(request.grams <= room, PurchaseLimitExceeded(msg.sender, request.grams, room));
            CURRENCY.safeTransferFrom(msg.sender, address(this), _deposit(order));
        } else {
            CREDITS.escrow(msg.sender, request.grams);
        }
        for (uint256 i = 0; i < against.length && order.remainingGrams != 0; ++i) {
            if (request.buying) _trade(id, against[i], period);
            else _trade(against[i], id, period);
        }
        if (order.remainingGrams != 0) _resting.add(id);
    }

    /// @notice Trade two resting orders whose prices meet. Anyone may call it.
    function cross(uint256 buyOrder, uint256 sellOrder) external nonReentrant {
        require(
            _trade(buyOrder, sellOrder, REGISTRY.tradingPeriod()),
            OrdersDoNotMeet(buyOrder, sellOrder)
        );
    }

    /// @notice Return an order's escrow to its owner. Anyone may cancel one that has lapsed.
    function cancel(uint256 id) external nonReentrant {
        Order storage order = _orders[id];
        require(order.remainingGrams != 0, OrderNotOpen(id));
        require(
            msg.sender == order.owner || _lapsed(order, REGISTRY.period()),
            NotOrderOwner(id, msg.sender)
        );
        emit OrderCancelled(id, order.owner, order.buying, order.remainingGrams);
        _retire(id);
    }

    /// @notice Up to `count` resting orders, lapsed ones too, after the first `skip`. Unsorted.
    function book(uint256 skip, uint256 count)
        external
        view
        returns (uint256[] memory ids, Order[] memory orders)
    {
        ids = _resting.values(skip, Math.saturatingAdd(skip, count));
        orders = new Order[](ids.length);
        for (uint256 i = 0; i < ids.length; ++i) {
            orders[i] = _orders[ids[i]];
        }
    }

    /// @dev Trade as much as both orders and the buyer's purchase limit allow.
    function _trade(uint256 buyId, uint256 sellId, uint32 period) private returns (bool traded) {
        (Order storage buy, Order storage sell) = (_orders[buyId], _orders[sellId]);
        uint256 most = Math.min(buy.remainingGrams, sell.remainingGrams);
        if (most == 0 || !buy.buying || sell.buying || buy.price < sell.price) return false;
        if (_lapsed(buy, period) || _lapsed(sell, period)) return false;
        (address buyer, address seller) = (buy.owner, sell.owner);
        require(buyer != seller, SelfTrade(buyId, sellId));
        uint64 grams = uint64(Math.min(most, REGISTRY.purchaseRoom(buyer)));
        if (grams == 0) return false;

        uint128 price = buyId < sellId ? buy.price : sell.price;
        uint256 value = uint256(grams) * price;
        uint256 proceeds = _moneyDown(sell.value + value) - _moneyDown(sell.value);
        buy.remainingGrams -= grams;
        sell.remainingGrams -= grams;
        buy.value += value;
        sell.value += value;
        emit OrderFilled(buyer, seller, period, buyId, sellId, grams, price);

        CREDITS.deliver(seller, buyer, grams);
        if (sell.remainingGrams == 0) _retire(sellId);
        if (buy.remainingGrams == 0) _retire(buyId);
        _pay(seller, proceeds);
        return true;
    }

    /// @dev Take an order off the book and return what is left of its escrow.
    function _retire(uint256 id) private {
        Order storage order = _orders[id];
        (address owner, uint64 unsold) = (order.owner, order.buying ? 0 : order.remainingGrams);
        uint256 unspent = order.buying ? _deposit(order) - _moneyUp(order.value) : 0;
        delete _orders[id];
        _resting.remove(id);
        if (unsold != 0) CREDITS.release(owner, unsold);
        _pay(owner, unspent);
    }

    function _pay(address to, uint256 money) private {
        if (money != 0) CURRENCY.safeTransfer(to, money);
    }

    function _deposit(Order storage buy) private view returns (uint256) {
        return _moneyUp(uint256(buy.grams) * buy.price);
    }

    function _lapsed(Order storage order, uint32 period) private view returns (bool) {
        return (order.lastPeriod != 0 && period > order.lastPeriod)
            || (order.expiresAt != 0 && block.timestamp >= order.expiresAt);
    }

    function _moneyUp(uint256 value) private pure returns (uint256) {
        return Math.ceilDiv(value, GRAMS_PER_TONNE);
    }

    function _moneyDown(uint256 value) private pure returns (uint256) {
        return value / GRAMS_PER_TONNE;
    }
}
