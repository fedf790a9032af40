// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Accounts} from "./Accounts.sol";
import {Credits} from "./Credits.sol";
import {
    BARRED,
    IRegistry,
    KeyReplaced,
    NotASite,
    PurchaseLimitExceeded,
    REGULATOR,
    requireShort,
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
        Accounts accounts;
    }

    /// @dev A site's key, and what it may acquire and has acquired in the open period.
    struct Site {
        address account;
        uint64 limitGrams;
        uint64 boughtGrams;
    }

    /// @notice The contract that holds the credits.
    Credits public immutable CREDITS;
    /// @notice The order book.
    Market public immutable MARKET;
    /// @notice The contract that computes emissions from output.
    address public immutable SHIPPING;
    /// @notice The contract that keeps each site's quota, debt and fines.
    Accounts public immutable ACCOUNTS;
    /// @notice Whether credits may change hands at all.
    bool public immutable TRADING;

    /// @inheritdoc IRegistry
    uint32 public period;
    /// @inheritdoc IRegistry
    uint32 public siteCount;
    /// @inheritdoc IRegistry
    bool public closing;
    /// @inheritdoc IRegistry
    bool public migrating;
    /// @notice How many sites an unfinished close has dealt with.
    uint32 public closingCount;
    /// @notice How many sites an unfinished settlement has dealt with, or 0 if none is under way.
    uint32 public settlingCount;
    /// @notice The latest period whose deadline has passed, or the one before the first.
    uint32 public lastSettled;
    uint32 private _regulators;

    /// @inheritdoc IRegistry
    mapping(address account => uint32 site) public siteOf;
    /// @notice The site that has this name, or 0.
    mapping(string name => uint32 site) public siteNamed;
    /// @notice Whether an account was a site's key and has been replaced.
    mapping(address account => bool replaced) public isReplaced;

    mapping(uint32 id => Site site) internal _sites;

    /// @notice A site joined.
    /// @param site Its number, which never changes.
    /// @param account Its key.
    /// @param name Its name.
    event SiteRegistered(uint32 indexed site, address indexed account, string name);
    /// @notice A site took a new name.
    /// @param site The site's number.
    /// @param oldName The name that it had.
    /// @param name The name that it has.
    event SiteRenamed(uint32 indexed site, string oldName, string name);
    /// @notice A site's key was replaced.
    /// @param site The site's number.
    /// @param oldAccount The key that it had.
    /// @param account The key that it has.
    event SiteRekeyed(uint32 indexed site, address indexed oldAccount, address indexed account);

    /// @notice The name is empty, or a site has it.
    error NameUnavailable(string name);
    /// @notice The site does not have this name.
    error WrongName(uint32 site, string name);
    /// @notice The account is or was a site's key, or holds more than the site may acquire.
    error AccountUnavailable(address account);
    /// @notice The site is barred, and can part with no credits.
    error SiteInArrears(address account);
    /// @notice The site must keep these credits: it is frozen or retired, or they are unattested.
    error CreditsWithheld(address account);
    /// @notice The ledger is paused until the close of this period is finished.
    error PeriodClosing(uint32 period);
    /// @notice The ledger is paused until the settlement of this period is finished.
    error PeriodSettling(uint32 period);
    /// @notice The ledger is paused until its opening balances are all there.
    error MigrationUnfinished();
    /// @notice Credits cannot change hands on this ledger.
    error TradingOff();
    /// @notice The last regulator cannot go, or no period could ever close again.
    error LastRegulator();

    constructor(Links memory links, bool trading) {
        (CREDITS, MARKET, SHIPPING) = (links.credits, links.market, links.shipping);
        (ACCOUNTS, TRADING) = (links.accounts, trading);
        _grantRole(REGULATOR, msg.sender);
    }

    /// @notice As the regulator, rename a site. It keeps its number, and the old name is free.
    /// @param id The site's number.
    /// @param oldName The name that it has.
    /// @param name Its new name.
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
    /// @param id The site's number.
    /// @param account The new key. What it holds already counts as bought.
    function rekeySite(uint32 id, address account) external onlyRole(REGULATOR) {
        _requireOpen();
        address old = _site(id).account;
        _takeAccount(id, account);
        delete siteOf[old];
        isReplaced[old] = true;
        emit SiteRekeyed(id, old, account);
        ACCOUNTS.rekey(id, account);
        MARKET.rekey(old, account);
    }

    /// @inheritdoc IRegistry
    function countPurchase(address seller, address buyer, uint256 grams) external {
        _requireCaller(address(CREDITS));
        tradingPeriod();
        uint256 withheld = _withheld(seller);
        if (withheld != 0) _requireKept(seller, _owned(seller), withheld);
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
    function sellable(address account) external view returns (uint256 grams) {
        uint256 withheld = _withheld(account);
        return withheld == 0 ? type(uint256).max : _less(_owned(account), withheld);
    }

    /// @inheritdoc IRegistry
    function requireMayOffer(address account, uint256 grams) external view {
        uint256 withheld = _withheld(account);
        if (withheld == 0) return;
        (uint256 free,) = CREDITS.holdingOf(account);
        _requireKept(account, _less(free, grams), withheld);
    }

    /// @inheritdoc IRegistry
    function tradingPeriod() public view returns (uint32 number) {
        require(TRADING, TradingOff());
        _requireOpen();
        return period;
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
        ACCOUNTS.open(id, account, period, lastSettled);
    }

    function _grantRole(bytes32 role, address account) internal override returns (bool granted) {
        granted = super._grantRole(role, account);
        if (granted && role == REGULATOR) ++_regulators;
    }

    function _revokeRole(bytes32 role, address account) internal override returns (bool revoked) {
        revoked = super._revokeRole(role, account);
        if (revoked && role == REGULATOR) require(--_regulators != 0, LastRegulator());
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

    function _less(uint256 amount, uint256 taken) internal pure returns (uint256) {
        return amount > taken ? amount - taken : 0;
    }

    function _takeName(uint32 id, string calldata name) private {
        requireShort(name);
        require(bytes(name).length != 0 && siteNamed[name] == 0, NameUnavailable(name));
        siteNamed[name] = id;
    }

    /// @dev Credits that the account already has count against the site's purchase limit.
    function _takeAccount(uint32 id, address account) private {
        Site storage site = _sites[id];
        uint256 held = _owned(account);
        require(
            siteOf[account] == 0 && !isReplaced[account] && held <= _room(site),
            AccountUnavailable(account)
        );
        siteOf[account] = id;
        site.account = account;
        site.boughtGrams += held.toUint64();
    }

    function _room(Site storage site) private view returns (uint64 grams) {
        return uint64(_less(site.limitGrams, site.boughtGrams));
    }

    function _owned(address account) private view returns (uint256) {
        (uint256 free, uint256 escrowed) = CREDITS.holdingOf(account);
        return free + escrowed;
    }

    function _withheld(address account) private view returns (uint256) {
        uint32 id = siteOf[account];
        return id == 0 ? 0 : ACCOUNTS.withheld(id);
    }

    function _requireKept(address account, uint256 kept, uint256 withheld) private pure {
        require(withheld != BARRED, SiteInArrears(account));
        require(kept >= withheld, CreditsWithheld(account));
    }
}
