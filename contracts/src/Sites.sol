// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Credits} from "./Credits.sol";
import {
    IRegistry,
    KeyReplaced,
    NotASite,
    PurchaseLimitExceeded,
    REGULATOR,
    SiteInArrears,
    UnknownSite,
    WrongCaller
} from "./IRegistry.sol";
import {Market} from "./Market.sol";

/// @title Sites, their names and keys, and who may trade when
/// @dev The first part of `Registry`.
abstract contract Sites is IRegistry, AccessControl {
    using SafeCast for uint256;

    /// @dev The ledger's other contracts, whose addresses are known before they exist.
    struct Links {
        Credits credits;
        Market market;
        address shipping;
    }

    /// @dev A site has to surrender `owedGrams` and its emissions of the open period.
    /// `overdueGrams` is the part of that whose deadline has passed. Every surrender is taken off
    /// both, so the oldest debt is paid first, and both may be negative.
    struct Site {
        address account;
        uint64 limitGrams;
        bool retired;
        bool fined;
        uint64 boughtGrams;
        int96 owedGrams;
        int96 overdueGrams;
        uint256 finesDue;
    }

    /// @notice The contract that holds the credits.
    Credits public immutable CREDITS;
    /// @notice The order book.
    Market public immutable MARKET;
    /// @notice The contract that computes emissions from shipments.
    address public immutable SHIPPING;
    /// @notice Whether credits may change hands at all.
    bool public immutable TRADING;

    /// @inheritdoc IRegistry
    uint32 public period;
    /// @inheritdoc IRegistry
    uint32 public siteCount;
    /// @inheritdoc IRegistry
    bool public closing;
    /// @notice Whether opening balances are still being carried over from an older ledger.
    bool public migrating;
    /// @notice How many sites an unfinished close has dealt with.
    uint32 public settledCount;
    /// @notice How many sites an unfinished settlement has dealt with, or 0 if none is under way.
    uint32 public settlingCount;
    /// @notice The latest period whose deadline has passed, or the one before the first.
    uint32 public lastSettled;

    /// @inheritdoc IRegistry
    mapping(address account => uint32 site) public siteOf;
    /// @notice The site that has this name, or 0.
    mapping(string name => uint32 site) public siteNamed;
    /// @notice Whether an account was a site's key and has been replaced.
    mapping(address account => bool replaced) public isReplaced;

    mapping(uint32 id => Site site) internal _sites;

    /// @notice A site joined, with `account` as its key.
    event SiteRegistered(uint32 indexed site, address indexed account, string name);
    /// @notice A site was retired during `period`, and gets no more quota.
    event SiteRetired(uint32 indexed site, uint32 indexed period);
    /// @notice A site took a new name.
    event SiteRenamed(uint32 indexed site, string oldName, string name);
    /// @notice A site's key was replaced by `account`.
    event SiteRekeyed(uint32 indexed site, address indexed oldAccount, address indexed account);

    /// @notice The name is empty, or a site has it.
    error NameUnavailable(string name);
    /// @notice The site does not have this name.
    error WrongName(uint32 site, string name);
    /// @notice The account is or was a site's key, or holds more than the site may acquire.
    error AccountUnavailable(address account);
    /// @notice The site has been retired.
    error SiteIsRetired(uint32 site);
    /// @notice The ledger is paused until the close of this period is finished.
    error PeriodClosing(uint32 period);
    /// @notice The ledger is paused until the settlement of this period is finished.
    error PeriodSettling(uint32 period);
    /// @notice The ledger is paused until its opening balances are all there.
    error MigrationUnfinished();
    /// @notice Credits cannot change hands on this ledger.
    error TradingOff();

    constructor(Links memory links, bool trading) {
        (CREDITS, MARKET, SHIPPING) = (links.credits, links.market, links.shipping);
        TRADING = trading;
        _grantRole(REGULATOR, msg.sender);
    }

    /// @notice As the regulator, end a site's quota after the open period. Its debts stay, and it
    /// can still report, trade and surrender.
    function retireSite(uint32 id) external onlyRole(REGULATOR) {
        _requireOpen();
        Site storage site = _site(id);
        require(!site.retired, SiteIsRetired(id));
        site.retired = true;
        emit SiteRetired(id, period);
    }

    /// @notice As the regulator, rename a site. It keeps its number, and the old name is free.
    function renameSite(uint32 id, string calldata oldName, string calldata name)
        external
        onlyRole(REGULATOR)
    {
        _site(id);
        require(siteNamed[oldName] == id, WrongName(id, oldName));
        _takeName(id, name);
        delete siteNamed[oldName];
        emit SiteRenamed(id, oldName, name);
    }

    /// @notice As the regulator, replace a site's key. Its credits, orders, debts and purchase
    /// limit follow, and the old key can never hold credits or place orders again.
    function rekeySite(uint32 id, address account) external onlyRole(REGULATOR) {
        _requireOpen();
        address old = _site(id).account;
        _takeAccount(id, account);
        delete siteOf[old];
        isReplaced[old] = true;
        emit SiteRekeyed(id, old, account);
        CREDITS.rekey(old, account);
        MARKET.rekey(old, account);
    }

    /// @inheritdoc IRegistry
    function countPurchase(address seller, address buyer, uint256 grams) external {
        _requireCaller(address(CREDITS));
        tradingPeriod();
        require(maySell(seller), SiteInArrears(seller));
        uint32 id = siteOf[buyer];
        if (id == 0) {
            require(!isReplaced[buyer], KeyReplaced(buyer));
            return;
        }
        Site storage site = _sites[id];
        require(grams <= _room(site), PurchaseLimitExceeded(buyer, grams, _room(site)));
        site.boughtGrams += grams.toUint64();
    }

    /// @inheritdoc IRegistry
    function purchaseRoom(address buyer) external view returns (uint64 grams) {
        uint32 id = siteOf[buyer];
        return id == 0 ? type(uint64).max : _room(_sites[id]);
    }

    /// @inheritdoc IRegistry
    function tradingPeriod() public view returns (uint32) {
        require(TRADING, TradingOff());
        _requireOpen();
        return period;
    }

    /// @inheritdoc IRegistry
    function maySell(address account) public view returns (bool) {
        uint32 id = siteOf[account];
        return id == 0 || !_sites[id].fined;
    }

    function _enrol(string calldata name, address account, uint64 limitGrams)
        internal
        returns (uint32 id)
    {
        id = ++siteCount;
        _sites[id].limitGrams = limitGrams;
        _takeName(id, name);
        _takeAccount(id, account);
        emit SiteRegistered(id, account, name);
    }

    /// @dev The ledger is paused between the pages of a close, a settlement or a migration.
    function _requireOpen() internal view {
        require(!closing, PeriodClosing(period));
        require(settlingCount == 0, PeriodSettling(lastSettled + 1));
        require(!migrating, MigrationUnfinished());
    }

    function _requireCaller(address expected) internal view {
        require(msg.sender == expected, WrongCaller(msg.sender, expected));
    }

    function _site(uint32 id) internal view returns (Site storage site) {
        site = _sites[id];
        require(site.account != address(0), UnknownSite(id));
    }

    function _siteWithKey(address account) internal view returns (uint32 id) {
        id = siteOf[account];
        require(id != 0, NotASite(account));
    }

    function _room(Site storage site) internal view returns (uint64 grams) {
        return site.limitGrams > site.boughtGrams ? site.limitGrams - site.boughtGrams : 0;
    }

    function _takeName(uint32 id, string calldata name) private {
        require(bytes(name).length != 0 && siteNamed[name] == 0, NameUnavailable(name));
        siteNamed[name] = id;
    }

    /// @dev Credits that the account already has count against the site's purchase limit.
    function _takeAccount(uint32 id, address account) private {
        Site storage site = _sites[id];
        (uint256 free, uint256 escrowed) = CREDITS.holdingOf(account);
        uint256 held = free + escrowed;
        require(
            siteOf[account] == 0 && !isReplaced[account] && held <= _room(site),
            AccountUnavailable(account)
        );
        siteOf[account] = id;
        site.account = account;
        site.boughtGrams += held.toUint64();
    }
}
