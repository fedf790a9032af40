// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Credits} from "../../src/Credits.sol";
import {VERIFIER} from "../../src/IRegistry.sol";
import {Market} from "../../src/Market.sol";
import {Quotas} from "../../src/Quotas.sol";
import {Registry} from "../../src/Registry.sol";
import {OddCurrency} from "./OddCurrency.sol";
import {vm} from "./Vm.sol";

/// @dev Three sites and a trader, who has no limit. The inheriting contract is the regulator and
/// the verifier.
abstract contract Consortium {
    uint64 internal constant TONNE = 1e6;
    uint64 internal constant QUOTA = 100 * TONNE;
    uint64 internal constant LIMIT = 20 * TONNE;
    uint256 internal constant CASH = 1e30;

    // Their site ids are 1, 2 and 3.
    address internal constant PLANT = address(0x1001);
    address internal constant DEPOT = address(0x1002);
    address internal constant PORT = address(0x1003);
    address internal constant TRADER = address(0x1004);

    Registry internal registry;
    Credits internal credits;
    Market internal market;
    OddCurrency internal currency;

    constructor() {
        currency = new OddCurrency();
        uint256 nonce = vm.getNonce(address(this));
        registry = Registry(vm.computeCreateAddress(address(this), nonce));
        credits = Credits(vm.computeCreateAddress(address(this), nonce + 1));
        market = Market(vm.computeCreateAddress(address(this), nonce + 2));
        _deploy("Registry", abi.encode(credits, 900_000, true));
        _deploy("Credits", abi.encode(registry, market));
        _deploy("Market", abi.encode(registry, credits, currency));

        registry.grantRole(VERIFIER, address(this));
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
        string memory folder = vm.envOr("QUOTAFLOW_ARTIFACTS", "chain/artifacts/1");
        string memory json = vm.readFile(string.concat(folder, "/", name, ".json"));
        bytes memory code = vm.parseBytes(vm.parseJsonString(json, ".bytecode"));
        code = bytes.concat(code, arguments);
        assembly {
            made := create(0, add(code, 32), mload(code))
        }
        require(made != address(0), name);
    }

    function _register(string memory name, address account) internal {
        Quotas.NewSite[] memory sites = new Quotas.NewSite[](1);
        sites[0] = Quotas.NewSite(name, account, Quotas.Terms(QUOTA, LIMIT));
        registry.registerSites(sites);
    }

    function _sameTerms(uint256 count) internal pure returns (Quotas.Terms[] memory terms) {
        terms = new Quotas.Terms[](count);
        for (uint256 i = 0; i < count; ++i) {
            terms[i] = Quotas.Terms(QUOTA, LIMIT);
        }
    }

    function _close() internal {
        registry.closePeriod(registry.period(), 0, _sameTerms(registry.siteCount()));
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

    function _site(uint32 id) internal view returns (Quotas.Site memory) {
        return registry.positions(id - 1, 1)[0].site;
    }

    /// @dev The sites in order, then the trader, and round again.
    function _party(uint256 index) internal pure returns (address) {
        return address(uint160(PLANT) + uint160(index % 4));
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
        returns (Registry.Report[] memory reports)
    {
        reports = new Registry.Report[](1);
        reports[0] = Registry.Report(id, grams);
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
