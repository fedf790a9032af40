// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {IRegistry, NotASite, REGULATOR, UnknownSite} from "./IRegistry.sol";
import {Roles} from "./Roles.sol";

/// @title Emission factors, and the emissions and earned quota that follow from shipments
/// @notice A factor holds from when it is set, so each period can have its own.
/// @dev Quantities are in billionths of a unit, factors in nanograms, and sizes in 1e-18 standard
/// units. The product "" has size 1, and its lanes carry any product by the standard unit.
contract Shipping is Roles, Multicall {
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

    struct Factors {
        uint120 fixedNanograms;
        uint120 nanogramsPerUnit;
        uint120 benchmarkNanograms;
        bool lanesOutside;
    }

    /// @dev The factor of a lane or a product. Only a product has a size.
    struct Rate {
        bool exists;
        uint120 nanogramsPerUnit;
        uint120 size;
    }

    /// @dev Emissions inside and outside the quota, and earned quota, in 1e-18 grams.
    struct Amounts {
        uint256 inside;
        uint256 outside;
        uint256 earned;
    }

    /// @dev The parts of a gram that a period's reports have left unbooked. They count towards
    /// its next report, so splitting shipments changes nothing.
    struct Remainders {
        uint32 period;
        uint64 inside;
        uint64 outside;
        uint64 earned;
    }

    uint256 private constant BILLION = 1e9;
    uint256 private constant GRAM = 1e18;
    uint120 private constant STANDARD_SIZE = 1e18;

    /// @notice A site's own factors, as `setFactors` describes them.
    mapping(uint32 site => Factors factors) public factorsOf;

    mapping(uint32 site => mapping(bytes32 lane => Rate rate)) private _lanes;
    mapping(uint32 site => mapping(string product => Rate rate)) private _products;
    mapping(uint32 site => Remainders remainders) private _remainders;

    /// @notice Lanes that leave a site were added, or their factors changed.
    event LanesSet(uint32 indexed site, Lane[] lanes);
    /// @notice Products that a site handles were added, or their figures changed.
    event ProductsSet(uint32 indexed site, Product[] products);
    /// @notice A site's own factors were set during `period`.
    event FactorsSet(
        uint32 indexed site,
        uint32 indexed period,
        uint120 fixedNanograms,
        uint120 nanogramsPerUnit,
        uint120 benchmarkNanograms,
        bool lanesOutside
    );
    /// @notice A site reported shipments, whose lanes emitted `outsideGrams` outside its quota.
    event ShipmentsReported(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        Shipment[] shipments,
        uint64 outsideGrams
    );

    /// @notice No lane of the site takes this product to this target by this mode.
    error UnknownLane(uint32 site, string target, string mode, string product);
    /// @notice The site does not handle this product.
    error UnknownProduct(uint32 site, string product);

    /// @notice Name the registry, which books what this contract computes.
    constructor(IRegistry registry) Roles(registry) {}

    /// @notice As the regulator, add lanes that leave a site, or change their factors. A lane that
    /// names a product has its factor for a unit of it, and comes before one that names none.
    function setLanes(uint32 id, Lane[] calldata lanes) external onlyRole(REGULATOR) {
        _requireSite(id);
        for (uint256 i = 0; i < lanes.length; ++i) {
            Lane calldata lane = lanes[i];
            _lanes[id][_laneKey(lane.target, lane.mode, lane.product)] =
                Rate(true, lane.nanogramsPerUnit, 0);
        }
        emit LanesSet(id, lanes);
    }

    /// @notice As the regulator, add products that a site handles, each with its size and with
    /// what the site emits for a unit of it beyond its own factor.
    function setProducts(uint32 id, Product[] calldata products) external onlyRole(REGULATOR) {
        _requireSite(id);
        for (uint256 i = 0; i < products.length; ++i) {
            Product calldata product = products[i];
            _products[id][product.name] = Rate(true, product.nanogramsPerUnit, product.size);
        }
        emit ProductsSet(id, products);
    }

    /// @notice As the regulator, set what a site emits once a period, what it emits and earns for
    /// each standard unit that it ships, and whether its lanes' emissions lie outside its quota.
    function setFactors(
        uint32 id,
        uint120 fixedNanograms,
        uint120 nanogramsPerUnit,
        uint120 benchmarkNanograms,
        bool lanesOutside
    ) external onlyRole(REGULATOR) {
        _requireSite(id);
        factorsOf[id] = Factors(fixedNanograms, nanogramsPerUnit, benchmarkNanograms, lanesOutside);
        emit FactorsSet(
            id,
            REGISTRY.period(),
            fixedNanograms,
            nanogramsPerUnit,
            benchmarkNanograms,
            lanesOutside
        );
    }

    /// @notice As a site, report shipments of the open period, and book the emissions and earned
    /// quota that follow. Its first such report of a period, even an empty one, also books its
    /// fixed emissions. A report that has counted is skipped.
    function reportShipments(
        uint32 inPeriod,
        string calldata reportId,
        Shipment[] calldata shipments
    ) external {
        uint32 id = REGISTRY.siteOf(msg.sender);
        require(id != 0, NotASite(msg.sender));
        Amounts memory sum = _broughtForward(id, inPeriod);
        bytes32 digest = _weigh(id, shipments, sum);
        bool counted = REGISTRY.bookShipments(
            id, inPeriod, reportId, bytes19(digest), _grams(sum.inside), _grams(sum.earned)
        );
        if (!counted) return;
        _remainders[id] =
            Remainders(inPeriod, _rest(sum.inside), _rest(sum.outside), _rest(sum.earned));
        emit ShipmentsReported(id, inPeriod, reportId, shipments, _grams(sum.outside));
    }

    function _broughtForward(uint32 id, uint32 inPeriod) private view returns (Amounts memory) {
        Remainders storage left = _remainders[id];
        if (left.period == inPeriod) return Amounts(left.inside, left.outside, left.earned);
        return Amounts(factorsOf[id].fixedNanograms * BILLION, 0, 0);
    }

    /// @dev Add the shipments' amounts to `sum`, and give their digest.
    function _weigh(uint32 id, Shipment[] calldata shipments, Amounts memory sum)
        private
        view
        returns (bytes32 digest)
    {
        Factors memory factors = factorsOf[id];
        digest = keccak256("shipments");
        for (uint256 i = 0; i < shipments.length; ++i) {
            Shipment calldata shipment = shipments[i];
            bytes32 key = _laneKey(shipment.target, shipment.mode, shipment.product);
            uint256 quantity = shipment.quantity;
            (uint256 size, uint256 extra) = _product(id, shipment.product);
            uint256 volume = quantity * size;
            uint256 onLane = _onLane(id, key, shipment, volume);
            if (factors.lanesOutside) sum.outside += onLane;
            else sum.inside += onLane;
            sum.inside += quantity * extra + volume * factors.nanogramsPerUnit / STANDARD_SIZE;
            sum.earned += volume * factors.benchmarkNanograms / STANDARD_SIZE;
            digest = keccak256(abi.encode(digest, key, quantity));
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

    function _grams(uint256 exact) private pure returns (uint64) {
        return (exact / GRAM).toUint64();
    }

    function _rest(uint256 exact) private pure returns (uint64) {
        return uint64(exact % GRAM);
    }
}
