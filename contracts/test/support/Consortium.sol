// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Accounts} from "../../src/Accounts.sol";
import {Credits} from "../../src/Credits.sol";
import {BARRED, DEMAND_FEED, PLANNER, VERIFIER} from "../../src/IRegistry.sol";
import {Market} from "../../src/Market.sol";
import {Planning} from "../../src/Planning.sol";
import {Calendar} from "../../src/Calendar.sol";
import {Registry} from "../../src/Registry.sol";
import {Reports} from "../../src/Reports.sol";
import {Shipping} from "../../src/Shipping.sol";
import {OddCurrency} from "./OddCurrency.sol";
import {vm} from "./Vm.sol";

/// @dev Three sites and a trader, who has no limit. The inheriting contract has every role.
abstract contract Consortium {
    struct Standing {
        uint64 quotaGrams;
        uint64 earnedGrams;
        uint64 limitGrams;
        uint64 boughtGrams;
        uint256 emittedGrams;
        int256 owedGrams;
        int256 overdueGrams;
        int256 finesDue;
        bool retired;
        bool barred;
    }

    uint64 internal constant TONNE = 1e6;
    uint64 internal constant QUOTA = 100 * TONNE;
    uint64 internal constant LIMIT = 20 * TONNE;
    uint256 internal constant CASH = 1e30;
    uint128 internal constant FINE = 101;

    // Their site ids are 1, 2 and 3.
    address internal constant PLANT = address(0x1001);
    address internal constant DEPOT = address(0x1002);
    address internal constant PORT = address(0x1003);
    address internal constant TRADER = address(0x1004);

    Registry internal registry;
    Credits internal credits;
    Market internal market;
    Shipping internal shipping;
    Accounts internal accounts;
    Planning internal planning;
    OddCurrency internal currency;

    address[4] private _keys = [PLANT, DEPOT, PORT, TRADER];

    constructor() {
        currency = new OddCurrency();
        uint256 nonce = vm.getNonce(address(this));
        registry = Registry(vm.computeCreateAddress(address(this), nonce));
        credits = Credits(vm.computeCreateAddress(address(this), nonce + 1));
        market = Market(vm.computeCreateAddress(address(this), nonce + 2));
        shipping = Shipping(vm.computeCreateAddress(address(this), nonce + 3));
        accounts = Accounts(vm.computeCreateAddress(address(this), nonce + 4));
        bytes memory links = abi.encode(credits, market, shipping, accounts);
        bytes memory noOrigin = abi.encode(0, 0, 0);
        Market.Rules memory noRules;
        _deploy("Registry", bytes.concat(links, abi.encode(900_000, true, 1, 0), noOrigin));
        _deploy("Credits", abi.encode(registry, market, accounts));
        _deploy("Market", abi.encode(registry, credits, currency, accounts, "EUR", noRules));
        _deploy("Shipping", abi.encode(registry));
        _deploy("Accounts", abi.encode(registry, credits, market, false, FINE, 0));
        planning = Planning(_deploy("Planning", abi.encode(registry, 0)));

        registry.grantRole(VERIFIER, address(this));
        registry.grantRole(DEMAND_FEED, address(this));
        registry.grantRole(PLANNER, address(this));
        _register("plant", PLANT);
        _register("depot", DEPOT);
        _register("port", PORT);
        registry.issue(TRADER, 10 * QUOTA);
        for (uint256 i = 0; i < 4; ++i) {
            currency.mint(_party(i), CASH);
            vm.prank(_party(i));
            currency.approve(address(market), type(uint256).max);
        }
    }

    /// @dev `QUOTAFLOW_ARTIFACTS` names a folder of other builds, such as one with a fault.
    function _deploy(string memory name, bytes memory arguments) internal returns (address made) {
        string memory folder = vm.envOr("QUOTAFLOW_ARTIFACTS", "chain/artifacts/3");
        string memory json = vm.readFile(string.concat(folder, "/", name, ".json"));
        bytes memory code = vm.parseBytes(vm.parseJsonString(json, ".bytecode"));
        code = bytes.concat(code, arguments);
        assembly {
            made := create(0, add(code, 32), mload(code))
        }
        require(made != address(0), name);
    }

    function _register(string memory name, address account) internal {
        Calendar.NewSite[] memory sites = new Calendar.NewSite[](1);
        sites[0] = Calendar.NewSite(name, account, Calendar.Terms(QUOTA, LIMIT));
        registry.registerSites(sites);
    }

    function _sameTerms(uint256 count) internal pure returns (Calendar.Terms[] memory terms) {
        terms = new Calendar.Terms[](count);
        for (uint256 i = 0; i < count; ++i) {
            terms[i] = Calendar.Terms(QUOTA, LIMIT);
        }
    }

    function _close() internal {
        registry.closePeriod(registry.period(), 0, _sameTerms(registry.siteCount()));
    }

    function _settle() internal {
        registry.settlePeriod(registry.lastSettled() + 1, 0, registry.siteCount());
    }

    function _report(address site, uint32 period, string memory id, uint64 grams) internal {
        vm.prank(site);
        registry.reportEmissions(period, _reports(id, grams));
    }

    function _correct(uint32 site, string memory id, string memory old, uint64 grams, uint64 claim)
        internal
    {
        registry.correct(site, id, old, _right(grams, claim), "audit");
    }

    function _right(uint64 grams, uint64 claim)
        internal
        pure
        returns (Reports.Correction memory it)
    {
        (it.grams, it.claimGrams) = (int72(uint72(grams)), claim);
    }

    /// @dev The site is inside the quota, and has no ceiling.
    function _setFactors(uint32 id, uint120 once, uint120 perUnit, uint120 benchmark, bool outside)
        internal
    {
        shipping.setFactors(
            id, Shipping.Factors(once, perUnit, benchmark, outside, 0, type(uint64).max)
        );
    }

    /// @dev The site's money is the currency's affair, so it moves by a plain transfer.
    function _rekey(uint32 id, address key) internal {
        registry.rekeySite(id, key);
        address old = _keys[id - 1];
        _keys[id - 1] = key;
        uint256 money = currency.balanceOf(old);
        vm.prank(old);
        currency.transfer(key, money);
        vm.prank(key);
        currency.approve(address(market), type(uint256).max);
    }

    /// @dev A lane to the town by road. With no product it takes any.
    function _setLane(uint32 id, string memory product, uint120 nanograms) internal {
        Shipping.Lane[] memory lanes = new Shipping.Lane[](1);
        lanes[0] = Shipping.Lane("town", "road", product, nanograms);
        shipping.setLanes(id, lanes);
    }

    function _load(string memory product, uint120 quantity)
        internal
        pure
        returns (Shipping.Shipment[] memory shipments)
    {
        shipments = new Shipping.Shipment[](1);
        shipments[0] = Shipping.Shipment("town", "road", product, quantity);
    }

    function _ship(address site, string memory id, string memory product, uint120 quantity)
        internal
    {
        uint32 period = registry.period();
        vm.prank(site);
        shipping.reportShipments(period, id, _load(product, quantity));
    }

    function _refused(address sender, address target, bytes memory call, bytes4 reason) internal {
        vm.prank(sender);
        (bool done, bytes memory answer) = target.call(call);
        vm.assertTrue(!done && bytes4(answer) == reason, "refused, and for this reason");
    }

    /// @dev `against` is the one order to meet, or 0 for none.
    function _buy(address who, uint64 grams, uint128 price, uint256 against)
        internal
        returns (uint256 id)
    {
        vm.prank(who);
        return market.place(_request(true, grams, price), _list(against));
    }

    function _sell(address who, uint64 grams, uint128 price, uint256 against)
        internal
        returns (uint256 id)
    {
        vm.prank(who);
        return market.place(_request(false, grams, price), _list(against));
    }

    function _cancel(address who, uint256 id) internal {
        vm.prank(who);
        market.cancel(id);
    }

    function _transfer(address from, address to, uint64 grams) internal {
        vm.prank(from);
        credits.transfer(to, grams);
    }

    /// @dev Free and escrowed grams together.
    function _owned(address who) internal view returns (uint256) {
        return credits.balanceOf(who) + credits.escrowOf(who);
    }

    function _site(uint32 id) internal view returns (Standing memory it) {
        Registry.Position memory position = registry.positions(id - 1, 1)[0];
        Accounts.Standing memory own = accounts.standings(id - 1, 1)[0];
        (it.limitGrams, it.boughtGrams) = (position.site.limitGrams, position.site.boughtGrams);
        (it.quotaGrams, it.earnedGrams) = (own.quotaGrams, own.earnedGrams);
        (it.emittedGrams, it.owedGrams) = (uint256(own.emittedGrams), own.owedGrams);
        (it.overdueGrams, it.finesDue) = (own.overdueGrams, own.finesDue);
        (it.retired, it.barred) = (own.retired, own.withheldGrams == BARRED);
    }

    /// @dev The sites in order, then the trader, and round again.
    function _party(uint256 index) internal view returns (address) {
        return _keys[index % 4];
    }

    function _request(bool buying, uint64 grams, uint128 price)
        internal
        pure
        returns (Market.Request memory)
    {
        return Market.Request(buying, grams, price, 0, 0, "", "");
    }

    function _reports(string memory id, uint64 grams)
        internal
        pure
        returns (Reports.Report[] memory reports)
    {
        reports = new Reports.Report[](1);
        reports[0] = Reports.Report(id, grams);
    }

    function _list(uint256 id) internal pure returns (uint256[] memory ids) {
        ids = new uint256[](1);
        ids[0] = id;
    }

    function _batch(bytes memory call) internal pure returns (bytes[] memory calls) {
        calls = new bytes[](1);
        calls[0] = call;
    }
}
