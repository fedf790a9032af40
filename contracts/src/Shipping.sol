// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {IRegistry, NotASite, REGULATOR, requireShort, UnknownSite, VERIFIER} from "./IRegistry.sol";
import {Roles} from "./Roles.sol";

/// @title Emission factors, and the emissions and earned quota that follow from output
/// @notice A factor holds from when it is set, so each period can have its own.
/// @dev Quantities are in billionths of a unit, factors in nanograms, and sizes in 1e-18 standard
/// units. The product "" has size 1, and its lanes carry any product by the standard unit.
contract Shipping is Roles, Multicall {
    using SafeCast for int256;
    using SafeCast for uint256;

    struct Lane {
        string target;
        string mode;
        string product;
        uint120 nanogramsPerUnit;
    }

    struct Product {
        string name;
        uint120 size;
        uint120 nanogramsPerUnit;
    }

    struct Shipment {
        string target;
        string mode;
        string product;
        uint120 quantity;
    }

    /// @dev What one run of a recipe emits, or removes if that is negative, and earns. With a
    /// `scope` of 2 or 3 it is the purchase of a unit of a product, whose emissions are upstream.
    struct Recipe {
        string name;
        int120 nanogramsPerRun;
        uint120 benchmarkNanograms;
        uint8 scope;
    }

    /// @dev Runs of a recipe or, with `purchase`, units of a product that were bought.
    struct Run {
        string name;
        bool purchase;
        uint120 quantity;
    }

    /// @dev A site emits `fixedNanograms` once a period, and emits and earns the next two for each
    /// standard unit that it ships. With a `scope`, all that it emits lies outside the quota: 1 for
    /// a site in another market, and 3 for a supplier. With `lanesOutside`, its lanes are in
    /// scope 3. `ceilingGrams` is the most that it can earn in a period.
    struct Factors {
        uint120 fixedNanograms;
        uint120 nanogramsPerUnit;
        uint120 benchmarkNanograms;
        bool lanesOutside;
        uint8 scope;
        uint64 ceilingGrams;
    }

    /// @dev The factor of a lane or a product. Only a product has a size.
    struct Rate {
        bool exists;
        uint120 nanogramsPerUnit;
        uint120 size;
    }

    struct RecipeRate {
        bool exists;
        int120 nanogramsPerRun;
        uint120 benchmarkNanograms;
        uint8 scope;
    }

    /// @dev The parts of a gram that a period's reports have left unbooked. They count towards
    /// its next report, so splitting a report changes nothing.
    struct Remainders {
        uint32 period;
        uint64[5] parts;
    }

    /// @dev A report's amounts, in 1e-18 grams, are its emissions inside the quota, those outside
    /// it in scopes 1, 2 and 3, and at this place the quota that it claims.
    uint256 private constant CLAIM = 4;
    uint256 private constant UPSTREAM = 3;
    uint256 private constant BILLION = 1e9;
    int256 private constant GRAM = 1e18;
    uint120 private constant STANDARD_SIZE = 1e18;

    /// @notice A site's own factors.
    mapping(uint32 site => Factors factors) public factorsOf;

    mapping(uint32 site => mapping(bytes32 lane => Rate rate)) private _lanes;
    mapping(uint32 site => mapping(string product => Rate rate)) private _products;
    mapping(uint32 site => mapping(bool purchase => mapping(string => RecipeRate))) private
        _recipes;
    mapping(uint32 site => Remainders remainders) private _remainders;

    /// @notice Lanes that leave a site were added, or their factors changed.
    /// @param site The site's number.
    /// @param lanes The lanes.
    event LanesSet(uint32 indexed site, Lane[] lanes);
    /// @notice Products that a site handles were added, or their figures changed.
    /// @param site The site's number.
    /// @param products The products.
    event ProductsSet(uint32 indexed site, Product[] products);
    /// @notice Recipes that a site can run, or products that it can buy, were added or changed.
    /// @param site The site's number.
    /// @param recipes The recipes and purchases.
    event RecipesSet(uint32 indexed site, Recipe[] recipes);
    /// @notice A site's own factors were set.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param factors Its factors from now on.
    event FactorsSet(uint32 indexed site, uint32 indexed period, Factors factors);
    /// @notice A site reported output.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param reportId The site's id for the report.
    /// @param shipments What left it.
    /// @param runs What it ran and bought.
    /// @param fixedGrams The part of its emissions that is booked once a period.
    /// @param grams Its emissions inside the quota and in scopes 1 to 3, and the quota claimed.
    event ShipmentsReported(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        Shipment[] shipments,
        Run[] runs,
        uint256 fixedGrams,
        int72[5] grams
    );
    /// @notice A site's next report of output is to book its fixed emissions again.
    /// @param site The site's number.
    /// @param period The open period.
    event FixedEmissionsReset(uint32 indexed site, uint32 indexed period);

    /// @notice No lane of the site takes this product to this target by this mode.
    error UnknownLane(uint32 site, string target, string mode, string product);
    /// @notice The site does not handle this product.
    error UnknownProduct(uint32 site, string product);
    /// @notice The site has no such recipe, or no supply of such a product.
    error UnknownRecipe(uint32 site, string name);
    /// @notice The scopes are 1, 2 and 3, and 0 is inside the quota.
    error UnknownScope(uint8 scope);

    /// @notice Name the registry, which books what this contract computes.
    /// @param registry The registry.
    constructor(IRegistry registry) Roles(registry) {}

    /// @notice As the regulator, add lanes that leave a site, or change their factors. A lane that
    /// names a product has its factor for a unit of it, and comes before one that names none.
    /// @param id The site's number.
    /// @param lanes The lanes, each with its factor.
    function setLanes(uint32 id, Lane[] calldata lanes) external onlyRole(REGULATOR) {
        _requireSite(id);
        for (uint256 i = 0; i < lanes.length; ++i) {
            Lane calldata lane = lanes[i];
            requireShort(lane.target);
            requireShort(lane.mode);
            requireShort(lane.product);
            _lanes[id][_laneKey(lane.target, lane.mode, lane.product)] =
                Rate(true, lane.nanogramsPerUnit, 0);
        }
        emit LanesSet(id, lanes);
    }

    /// @notice As the regulator, add products that a site handles, each with its size and with
    /// what the site emits for a unit of it beyond its own factor.
    /// @param id The site's number.
    /// @param products The products, each with its size and factor.
    function setProducts(uint32 id, Product[] calldata products) external onlyRole(REGULATOR) {
        _requireSite(id);
        for (uint256 i = 0; i < products.length; ++i) {
            Product calldata product = products[i];
            requireShort(product.name);
            _products[id][product.name] = Rate(true, product.nanogramsPerUnit, product.size);
        }
        emit ProductsSet(id, products);
    }

    /// @notice As the regulator, add recipes that a site can run and products that it can buy, or
    /// change their factors.
    /// @param id The site's number.
    /// @param recipes The recipes and purchases, each with its factors.
    function setRecipes(uint32 id, Recipe[] calldata recipes) external onlyRole(REGULATOR) {
        _requireSite(id);
        for (uint256 i = 0; i < recipes.length; ++i) {
            Recipe calldata it = recipes[i];
            requireShort(it.name);
            require(it.scope <= UPSTREAM, UnknownScope(it.scope));
            _recipes[id][it.scope != 0][it.name] =
                RecipeRate(true, it.nanogramsPerRun, it.benchmarkNanograms, it.scope);
        }
        emit RecipesSet(id, recipes);
    }

    /// @notice As the regulator, set a site's own factors and its ceiling on earned quota.
    /// @param id The site's number.
    /// @param factors Its factors from now on. The ceiling takes effect with its next report.
    function setFactors(uint32 id, Factors calldata factors) external onlyRole(REGULATOR) {
        _requireSite(id);
        require(factors.scope <= UPSTREAM, UnknownScope(factors.scope));
        factorsOf[id] = factors;
        emit FactorsSet(id, REGISTRY.period(), factors);
    }

    /// @notice As a verifier, have a site's next report book its fixed emissions, because the one
    /// that booked them is being withdrawn.
    /// @param id The site's number.
    function resetFixed(uint32 id) external onlyRole(VERIFIER) {
        _requireSite(id);
        delete _remainders[id];
        emit FixedEmissionsReset(id, REGISTRY.period());
    }

    /// @notice As a site, report output that has only shipments, as `reportOutput` does.
    /// @param inPeriod The open period.
    /// @param reportId The site's id for the report.
    /// @param shipments What left it, by lane and product.
    function reportShipments(
        uint32 inPeriod,
        string calldata reportId,
        Shipment[] calldata shipments
    ) external {
        reportOutput(inPeriod, reportId, shipments, new Run[](0));
    }

    /// @notice As a site, report output, and book the emissions and earned quota that follow. Its
    /// first such report of a period, even an empty one, also books its fixed emissions. A report
    /// that has counted is skipped.
    /// @param inPeriod The open period.
    /// @param reportId The site's id for the report.
    /// @param shipments What left it, by lane and product.
    /// @param runs What it ran, by recipe, and what it bought, by product.
    function reportOutput(
        uint32 inPeriod,
        string calldata reportId,
        Shipment[] calldata shipments,
        Run[] memory runs
    ) public {
        uint32 id = REGISTRY.siteOf(msg.sender);
        require(id != 0, NotASite(msg.sender));
        Factors memory factors = factorsOf[id];
        Remainders memory left = _remainders[id];
        int256[5] memory sum;
        uint256 fixedGrams = 0;
        if (left.period != inPeriod) {
            delete left;
            left.period = inPeriod;
            sum[factors.scope] = int256(factors.fixedNanograms * BILLION);
            fixedGrams = factors.fixedNanograms / BILLION;
        }
        bytes32 digest = keccak256(abi.encode(_ship(id, factors, shipments, sum), runs));
        _run(id, factors.scope, runs, sum);
        int72[5] memory grams = _wholeGrams(sum, left);
        IRegistry.Output memory output = IRegistry.Output(
            grams[0], uint256(int256(grams[CLAIM])).toUint64(), factors.ceilingGrams
        );
        if (!REGISTRY.bookOutput(id, inPeriod, reportId, bytes14(digest), output)) return;
        _remainders[id] = left;
        emit ShipmentsReported(id, inPeriod, reportId, shipments, runs, fixedGrams, grams);
    }

    /// @dev Add the shipments' amounts to `sum`, and give their digest.
    function _ship(
        uint32 id,
        Factors memory factors,
        Shipment[] calldata shipments,
        int256[5] memory sum
    ) private view returns (bytes32 digest) {
        (uint256 own, uint256 lanes, uint256 claim) = (0, 0, 0);
        for (uint256 i = 0; i < shipments.length; ++i) {
            Shipment calldata shipment = shipments[i];
            bytes32 key = _laneKey(shipment.target, shipment.mode, shipment.product);
            uint256 quantity = shipment.quantity;
            (uint256 size, uint256 extra) = _product(id, shipment.product);
            uint256 volume = quantity * size;
            lanes += _onLane(id, key, shipment, volume);
            own += quantity * extra + volume * factors.nanogramsPerUnit / STANDARD_SIZE;
            claim += volume * factors.benchmarkNanograms / STANDARD_SIZE;
            digest = keccak256(abi.encode(digest, key, quantity));
        }
        sum[factors.scope] += own.toInt256();
        sum[factors.lanesOutside ? UPSTREAM : factors.scope] += lanes.toInt256();
        sum[CLAIM] += claim.toInt256();
    }

    /// @dev Add the amounts of runs and purchases to `sum`.
    function _run(uint32 id, uint8 scope, Run[] memory runs, int256[5] memory sum) private view {
        for (uint256 i = 0; i < runs.length; ++i) {
            Run memory run = runs[i];
            RecipeRate storage rate = _recipes[id][run.purchase][run.name];
            require(rate.exists, UnknownRecipe(id, run.name));
            int256 quantity = int256(uint256(run.quantity));
            sum[run.purchase ? rate.scope : scope] += quantity * rate.nanogramsPerRun;
            sum[CLAIM] += quantity * int256(uint256(rate.benchmarkNanograms));
        }
    }

    function _product(uint32 id, string calldata name)
        private
        view
        returns (uint256 size, uint256 nanogramsPerUnit)
    {
        Rate storage rate = _products[id][name];
        if (rate.exists) return (rate.size, rate.nanogramsPerUnit);
        require(bytes(name).length == 0, UnknownProduct(id, name));
        return (STANDARD_SIZE, 0);
    }

    /// @dev What a shipment emits on its way. `volume` is its quantity times its product's size.
    function _onLane(uint32 id, bytes32 key, Shipment calldata shipment, uint256 volume)
        private
        view
        returns (uint256)
    {
        Rate storage lane = _lanes[id][key];
        if (lane.exists) return uint256(shipment.quantity) * lane.nanogramsPerUnit;
        lane = _lanes[id][_laneKey(shipment.target, shipment.mode, shipment.product[:0])];
        require(lane.exists, UnknownLane(id, shipment.target, shipment.mode, shipment.product));
        return volume * lane.nanogramsPerUnit / STANDARD_SIZE;
    }

    function _requireSite(uint32 id) private view {
        require(id != 0 && id <= REGISTRY.siteCount(), UnknownSite(id));
    }

    /// @dev The lengths keep the three names apart.
    function _laneKey(string calldata target, string calldata mode, string calldata product)
        private
        pure
        returns (bytes32)
    {
        return keccak256(
            abi.encodePacked(bytes(target).length, bytes(mode).length, target, mode, product)
        );
    }

    /// @dev Add what was left to each amount, round it down, and leave what is then left.
    function _wholeGrams(int256[5] memory sum, Remainders memory left)
        private
        pure
        returns (int72[5] memory grams)
    {
        for (uint256 i = 0; i <= CLAIM; ++i) {
            if (sum[i] == 0) continue;
            int256 exact = sum[i] + int256(uint256(left.parts[i]));
            int256 rest = (exact % GRAM + GRAM) % GRAM;
            grams[i] = ((exact - rest) / GRAM).toInt72();
            left.parts[i] = uint64(uint256(rest));
        }
    }
}
