// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {EnumerableSet} from "@openzeppelin/contracts/utils/structs/EnumerableSet.sol";
import {Accounts} from "./Accounts.sol";
import {Credits} from "./Credits.sol";
import {
    GRAMS_PER_TONNE,
    IRegistry,
    KeyReplaced,
    PurchaseLimitExceeded,
    REGULATOR,
    requireShort,
    WrongCaller
} from "./IRegistry.sol";

/// @title An order book for credits, with escrow on both sides
/// @notice A new order names the resting orders that it wants to meet, so nothing here walks the
/// book. A trade is at the price of the older order. Over each order's life a buyer's total is
/// rounded up and a seller's down; the difference stays in this contract.
/// @dev Prices are in the currency's smallest unit for one tonne. The currency must be a plain
/// ERC-20, one that takes no fee and does not rebase.
contract Market is ReentrancyGuardTransient, Multicall {
    using EnumerableSet for EnumerableSet.UintSet;
    using SafeERC20 for IERC20;

    /// @dev With `membersOnly`, only sites and `maker` may place orders. `bandPpm` is for clients,
    /// which keep an order that names no price within that share of the reference price.
    struct Rules {
        uint64 minLotGrams;
        uint64 bandPpm;
        bool membersOnly;
        address maker;
    }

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

    /// @notice The registry, which says who may trade and how much.
    IRegistry public immutable REGISTRY;
    /// @notice The contract that holds the credits.
    Credits public immutable CREDITS;
    /// @notice The token in which trades and fines are paid.
    IERC20 public immutable CURRENCY;
    /// @notice The contract that counts fines.
    Accounts public immutable ACCOUNTS;
    /// @notice The least that may rest on the book. A smaller remainder goes back to its owner.
    uint64 public immutable MIN_LOT_GRAMS;
    /// @notice How far from the reference price clients trade unasked, in parts per million.
    uint64 public immutable BAND_PPM;
    /// @notice Whether only sites and the market maker may place orders.
    bool public immutable MEMBERS_ONLY;
    /// @notice The market maker, whose quote is the reference price.
    address public immutable MAKER;

    /// @notice What the consortium calls the currency, such as "EUR".
    string public currencyLabel;
    /// @notice How many orders have been placed. They are numbered from 1.
    uint256 public orderCount;

    /// @dev All the keys that a rekeyed site has had lead to its first, and that to its latest.
    /// So its orders follow it without being touched.
    mapping(address key => address first) private _firstKeys;
    mapping(address first => address latest) private _latestKeys;
    mapping(address first => mapping(string ref => uint256 id)) private _refs;
    mapping(uint256 id => Order order) private _orders;
    EnumerableSet.UintSet private _resting;

    /// @notice An order was placed, and its credits or money went into escrow.
    /// @param order Its number.
    /// @param owner Who placed it.
    /// @param period The open period.
    /// @param request Its terms.
    event OrderPlaced(
        uint256 indexed order, address indexed owner, uint32 indexed period, Request request
    );
    /// @notice Two orders traded.
    /// @param buyer The bid's owner.
    /// @param seller The offer's owner.
    /// @param period The open period.
    /// @param buyOrder The bid's number.
    /// @param sellOrder The offer's number.
    /// @param grams What they traded.
    /// @param price The money for a tonne.
    event OrderFilled(
        address indexed buyer,
        address indexed seller,
        uint32 indexed period,
        uint256 buyOrder,
        uint256 sellOrder,
        uint64 grams,
        uint128 price
    );
    /// @notice An order left the book unfilled, and its escrow went back.
    /// @param order Its number.
    /// @param owner Who got the escrow.
    /// @param buying Whether it was a bid.
    /// @param grams What had not filled.
    event OrderCancelled(uint256 indexed order, address indexed owner, bool buying, uint64 grams);
    /// @notice The regulator cancelled an order.
    /// @param order Its number.
    /// @param owner Who got the escrow.
    /// @param reason Why.
    /// @param signer The regulator.
    event OrderRemoved(uint256 indexed order, address indexed owner, string reason, address signer);

    /// @notice Only sites and the market maker may place orders here.
    error NotAMemberOfTheMarket(address account);
    /// @notice The order traded nothing, and is too small to rest.
    error LotTooSmall(uint64 grams, uint64 leastGrams);
    /// @notice An order must be for at least one gram.
    error EmptyOrder();
    /// @notice The order would have lapsed before it was placed.
    error AlreadyExpired();
    /// @notice The owner used this reference for `order`.
    error DuplicateOrder(uint256 order);
    /// @notice The order is not on the book.
    error OrderNotOpen(uint256 order);
    /// @notice Only its owner can cancel an order that has not lapsed.
    error NotOrderOwner(uint256 order, address caller);
    /// @notice The two orders have the same owner.
    error SelfTrade(uint256 buyOrder, uint256 sellOrder);
    /// @notice The two orders cannot trade a single gram.
    error OrdersDoNotMeet(uint256 buyOrder, uint256 sellOrder);

    /// @notice Name the other contracts, which need not exist yet, and fix the rules.
    /// @param registry The registry.
    /// @param credits The credits.
    /// @param currency The ERC-20 to settle in.
    /// @param accounts The accounts.
    /// @param label What the consortium calls the currency.
    /// @param rules The settings that never change.
    constructor(
        IRegistry registry,
        Credits credits,
        IERC20 currency,
        Accounts accounts,
        string memory label,
        Rules memory rules
    ) {
        (REGISTRY, CREDITS, CURRENCY, ACCOUNTS) = (registry, credits, currency, accounts);
        (MIN_LOT_GRAMS, BAND_PPM) = (rules.minLotGrams, rules.bandPpm);
        (MEMBERS_ONLY, MAKER) = (rules.membersOnly, rules.maker);
        currencyLabel = label;
    }

    /// @notice Escrow an order, trade it against the orders named, in turn, and rest what is left.
    /// Named orders that have gone, have lapsed, do not meet its price or belong to a seller that
    /// may not sell are passed over.
    /// @param request The order's terms. No trade is at a worse price than its own.
    /// @param against The numbers of the resting orders to meet.
    /// @return id The new order's number.
    function place(Request calldata request, uint256[] calldata against)
        external
        nonReentrant
        returns (uint256 id)
    {
        uint32 period = REGISTRY.tradingPeriod();
        _requireWelcome(request);
        id = ++orderCount;
        if (bytes(request.ref).length != 0) {
            uint256 earlier = orderByRef(msg.sender, request.ref);
            require(earlier == 0, DuplicateOrder(earlier));
            _refs[_firstKey(msg.sender)][request.ref] = id;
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
            REGISTRY.requireMayOffer(msg.sender, request.grams);
            CREDITS.escrow(msg.sender, request.grams);
        }
        for (uint256 i = 0; i < against.length && order.remainingGrams != 0; ++i) {
            if (request.buying) _trade(id, against[i], period);
            else _trade(against[i], id, period);
            if (against[i] != id) _dropIfSmall(against[i]);
        }
        uint64 left = order.remainingGrams;
        require(left >= MIN_LOT_GRAMS || left != request.grams, LotTooSmall(left, MIN_LOT_GRAMS));
        if (left != 0) _resting.add(id);
        _dropIfSmall(id);
    }

    /// @notice Trade two resting orders whose prices meet. Anyone may call it.
    /// @param buyOrder The bid's number.
    /// @param sellOrder The offer's number.
    function cross(uint256 buyOrder, uint256 sellOrder) external nonReentrant {
        require(
            _trade(buyOrder, sellOrder, REGISTRY.tradingPeriod()),
            OrdersDoNotMeet(buyOrder, sellOrder)
        );
        _dropIfSmall(buyOrder);
        _dropIfSmall(sellOrder);
    }

    /// @notice Return an order's escrow to its owner. Anyone may cancel one that has lapsed, or
    /// that lapses with the close that is under way.
    /// @param id The order's number.
    function cancel(uint256 id) external nonReentrant {
        Order storage order = _orders[id];
        require(order.remainingGrams != 0, OrderNotOpen(id));
        address owner = _latestKey(order.owner);
        require(
            msg.sender == owner || _lapsed(order, REGISTRY.period() + (REGISTRY.closing() ? 1 : 0)),
            NotOrderOwner(id, msg.sender)
        );
        _cancel(id);
    }

    /// @notice As the regulator, return anyone's order to its owner.
    /// @param id The order's number.
    /// @param reason Why, for the record.
    function remove(uint256 id, string calldata reason) external nonReentrant {
        require(
            REGISTRY.hasRole(REGULATOR, msg.sender),
            IAccessControl.AccessControlUnauthorizedAccount(msg.sender, REGULATOR)
        );
        requireShort(reason);
        require(_orders[id].remainingGrams != 0, OrderNotOpen(id));
        emit OrderRemoved(id, _latestKey(_orders[id].owner), reason, msg.sender);
        _cancel(id);
    }

    /// @notice As a site, pay fines.
    /// @param payee A regulator, who gets the money.
    /// @param money How much, up to what is due. The market must be allowed to spend it.
    function payFine(address payee, uint256 money) external nonReentrant {
        ACCOUNTS.countFine(msg.sender, payee, money, false);
        CURRENCY.safeTransferFrom(msg.sender, payee, money);
    }

    /// @notice As the regulator, give a site back what it has paid beyond its fines.
    /// @param site The site's key.
    /// @param money How much, up to what was overpaid. The market must be allowed to spend it.
    function refundFine(address site, uint256 money) external nonReentrant {
        ACCOUNTS.countFine(site, msg.sender, money, true);
        CURRENCY.safeTransferFrom(msg.sender, site, money);
    }

    /// @notice For `Registry`: give a site's orders and references to its new key.
    /// @param old The key that is replaced.
    /// @param account The new key.
    function rekey(address old, address account) external nonReentrant {
        require(msg.sender == address(REGISTRY), WrongCaller(msg.sender, address(REGISTRY)));
        address first = _firstKey(old);
        (_firstKeys[old], _firstKeys[account], _latestKeys[first]) = (first, first, account);
    }

    /// @notice Some resting orders, lapsed ones too, unsorted.
    /// @param skip How many to leave out first.
    /// @param count The most to give.
    /// @return ids Their numbers.
    /// @return orders Their terms, in the same order.
    function book(uint256 skip, uint256 count)
        external
        view
        returns (uint256[] memory ids, Order[] memory orders)
    {
        ids = _resting.values(skip, Math.saturatingAdd(skip, count));
        orders = new Order[](ids.length);
        for (uint256 i = 0; i < ids.length; ++i) {
            orders[i] = _orders[ids[i]];
            orders[i].owner = _latestKey(orders[i].owner);
        }
    }

    /// @notice The order that an owner placed under a reference, or 0.
    /// @param owner Any account.
    /// @param ref Its name for the order.
    /// @return id The order's number.
    function orderByRef(address owner, string calldata ref) public view returns (uint256 id) {
        return _refs[_firstKey(owner)][ref];
    }

    /// @dev Trade as much as both orders, the buyer's limit and what the seller may sell allow.
    function _trade(uint256 buyId, uint256 sellId, uint32 period) private returns (bool traded) {
        (Order storage buy, Order storage sell) = (_orders[buyId], _orders[sellId]);
        uint64 most = _least(buy.remainingGrams, sell.remainingGrams);
        if (most == 0 || !buy.buying || sell.buying || buy.price < sell.price) return false;
        if (_lapsed(buy, period) || _lapsed(sell, period)) return false;
        (address buyer, address seller) = (_latestKey(buy.owner), _latestKey(sell.owner));
        require(buyer != seller, SelfTrade(buyId, sellId));
        uint64 grams = _least(most, REGISTRY.purchaseRoom(buyer));
        grams = _least(grams, REGISTRY.sellable(seller));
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

    function _dropIfSmall(uint256 id) private {
        if (MIN_LOT_GRAMS == 0) return;
        uint64 left = _orders[id].remainingGrams;
        if (left != 0 && left < MIN_LOT_GRAMS) _cancel(id);
    }

    function _cancel(uint256 id) private {
        Order storage order = _orders[id];
        emit OrderCancelled(id, _latestKey(order.owner), order.buying, order.remainingGrams);
        _retire(id);
    }

    /// @dev Take an order off the book and return what is left of its escrow.
    function _retire(uint256 id) private {
        Order storage order = _orders[id];
        address owner = _latestKey(order.owner);
        uint64 unsold = order.buying ? 0 : order.remainingGrams;
        uint256 unspent = order.buying ? _deposit(order) - _moneyUp(order.value) : 0;
        delete _orders[id];
        _resting.remove(id);
        if (unsold != 0) CREDITS.release(owner, unsold);
        _pay(owner, unspent);
    }

    function _pay(address to, uint256 money) private {
        if (money != 0) CURRENCY.safeTransfer(to, money);
    }

    function _requireWelcome(Request calldata request) private view {
        require(_latestKey(msg.sender) == msg.sender, KeyReplaced(msg.sender));
        require(
            !MEMBERS_ONLY || msg.sender == MAKER || REGISTRY.siteOf(msg.sender) != 0,
            NotAMemberOfTheMarket(msg.sender)
        );
        require(request.grams != 0, EmptyOrder());
        requireShort(request.ref);
        requireShort(request.cause);
    }

    function _firstKey(address key) private view returns (address first) {
        first = _firstKeys[key];
        return first == address(0) ? key : first;
    }

    function _latestKey(address key) private view returns (address) {
        address first = _firstKeys[key];
        return first == address(0) ? key : _latestKeys[first];
    }

    function _deposit(Order storage buy) private view returns (uint256) {
        return _moneyUp(uint256(buy.grams) * buy.price);
    }

    function _lapsed(Order storage order, uint32 period) private view returns (bool) {
        return (order.lastPeriod != 0 && period > order.lastPeriod)
            || (order.expiresAt != 0 && block.timestamp >= order.expiresAt);
    }

    /// @dev `Math.min` and `Math.ceilDiv` use bitwise tricks, which the proofs cannot follow.
    function _least(uint64 one, uint256 other) private pure returns (uint64) {
        return one < other ? one : uint64(other);
    }

    function _moneyUp(uint256 value) private pure returns (uint256) {
        return (value + (GRAMS_PER_TONNE - 1)) / GRAMS_PER_TONNE;
    }

    function _moneyDown(uint256 value) private pure returns (uint256) {
        return value / GRAMS_PER_TONNE;
    }
}
