// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Credits} from "./Credits.sol";
import {REGULATOR, VERIFIER} from "./IRegistry.sol";
import {Quotas} from "./Quotas.sol";

/// @title Emissions, reported or computed from shipments, and their corrections
/// @notice It proves who reported what and when, not that it was true. Emissions above quota
/// are recorded, never refused.
/// @dev Quantities are in billionths of a unit, and factors in nanograms. Report ids belong to
/// their site, so no site can use up another's.
contract Registry is Quotas, Multicall {
    using SafeCast for uint256;

    struct Report {
        string id;
        uint64 grams;
    }

    struct Lane {
        string target;
        uint120 nanogramsPerUnit;
    }

    struct Shipment {
        string target;
        uint120 quantity;
    }

    /// @dev `figures` is a digest of what was sent, to tell a repeat from a clash of ids.
    struct Entry {
        uint64 grams;
        uint32 period;
        bool corrected;
        bytes19 figures;
    }

    struct LaneFactor {
        bool exists;
        uint120 nanogramsPerUnit;
    }

    /// @dev `remainder` is the part of a gram that shipments have left unbooked. It counts
    /// towards the period's next report, so splitting shipments gains nothing.
    struct Factors {
        uint120 fixedNanograms;
        uint120 nanogramsPerUnit;
        uint64 remainder;
        uint32 lastShippingPeriod;
    }

    uint256 private constant BILLION = 1e9;
    uint256 private constant GRAM = BILLION * BILLION;

    /// @notice Each site's own emission factors.
    mapping(uint32 site => Factors factors) public factorsOf;
    /// @notice What counted under each report id. `period` is 0 for an id that is unused.
    mapping(uint32 site => mapping(string id => Entry entry)) public entryOf;

    mapping(uint32 site => mapping(string target => LaneFactor factor)) private _lanes;

    event LanesSet(uint32 indexed site, Lane[] lanes);
    event FactorsSet(uint32 indexed site, uint120 fixedNanograms, uint120 nanogramsPerUnit);
    event ShipmentsReported(
        uint32 indexed site, uint32 indexed period, string reportId, Shipment[] shipments
    );
    event EmissionsReported(
        uint32 indexed site, uint32 indexed period, string reportId, uint64 grams, uint64 totalGrams
    );
    /// @dev `period` is that of the report corrected.
    event EmissionsCorrected(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        string corrects,
        uint64 oldGrams,
        uint64 grams,
        string reason
    );

    error ReportConflict(uint32 site, string reportId);
    error UnknownReport(uint32 site, string reportId);
    error AlreadyCorrected(uint32 site, string reportId);
    error UnknownLane(uint32 site, string target);

    constructor(Credits credits, uint32 alertPpm, bool trading)
        Quotas(credits, alertPpm, trading)
    {}

    /// @notice Add lanes that leave a site, or change their factors.
    function setLanes(uint32 id, Lane[] calldata lanes) external onlyRole(REGULATOR) {
        _site(id);
        for (uint256 i = 0; i < lanes.length; ++i) {
            _lanes[id][lanes[i].target] = LaneFactor(true, lanes[i].nanogramsPerUnit);
        }
        emit LanesSet(id, lanes);
    }

    /// @notice Set what a site emits once a period, and for each unit that it ships.
    function setFactors(uint32 id, uint120 fixedNanograms, uint120 nanogramsPerUnit)
        external
        onlyRole(REGULATOR)
    {
        _site(id);
        factorsOf[id].fixedNanograms = fixedNanograms;
        factorsOf[id].nanogramsPerUnit = nanogramsPerUnit;
        emit FactorsSet(id, fixedNanograms, nanogramsPerUnit);
    }

    /// @notice Report the calling site's emissions. A report that has counted is skipped.
    function reportEmissions(uint32 inPeriod, Report[] calldata reports)
        external
        whileOpen(inPeriod)
    {
        uint32 id = _callingSite();
        (uint64 total, uint64 quota) = (_sites[id].emittedGrams, _sites[id].quotaGrams);
        uint256 level = _level(total, quota);
        mapping(string => Entry) storage entries = entryOf[id];
        for (uint256 i = 0; i < reports.length; ++i) {
            Report calldata report = reports[i];
            (string calldata reportId, uint64 grams) = (report.id, report.grams);
            Entry storage entry = entries[reportId];
            bytes19 figures = bytes19(uint152(grams));
            if (_isRepeat(entry, figures, id, reportId)) continue;
            (entry.grams, entry.period, entry.figures) = (grams, inPeriod, figures);
            total += grams;
            emit EmissionsReported(id, inPeriod, reportId, grams, total);
            level = _alert(id, level, total, quota);
        }
        _sites[id].emittedGrams = total;
    }

    /// @notice Report what the calling site shipped, and book the emissions that follow. Its
    /// first such report of a period, even an empty one, also books its fixed emissions.
    function reportShipments(
        uint32 inPeriod,
        string calldata reportId,
        Shipment[] calldata shipments
    ) external whileOpen(inPeriod) {
        uint32 id = _callingSite();
        Entry storage entry = entryOf[id][reportId];
        (uint256 exact, bytes19 figures) = _weigh(id, shipments);
        if (_isRepeat(entry, figures, id, reportId)) return;

        Factors storage factors = factorsOf[id];
        bool first = factors.lastShippingPeriod != inPeriod;
        exact += first ? factors.fixedNanograms * BILLION : factors.remainder;
        (factors.remainder, factors.lastShippingPeriod) = (uint64(exact % GRAM), inPeriod);
        uint64 grams = (exact / GRAM).toUint64();
        (entry.grams, entry.period, entry.figures) = (grams, inPeriod, figures);

        uint64 total = _sites[id].emittedGrams + grams;
        emit ShipmentsReported(id, inPeriod, reportId, shipments);
        emit EmissionsReported(id, inPeriod, reportId, grams, total);
        _setEmitted(id, total);
    }

    /// @notice Replace a report's figure by a new entry that names it. If its period has
    /// closed, the difference goes to what the site owes.
    function correct(
        uint32 id,
        string calldata reportId,
        string calldata corrects,
        uint64 grams,
        string calldata reason
    ) external onlyRole(VERIFIER) whileOpen(period) {
        Site storage site = _site(id);
        Entry storage entry = entryOf[id][reportId];
        bytes19 figures = bytes19(keccak256(abi.encode(corrects, grams)));
        if (_isRepeat(entry, figures, id, reportId)) return;
        Entry storage old = entryOf[id][corrects];
        require(old.period != 0, UnknownReport(id, corrects));
        require(!old.corrected, AlreadyCorrected(id, corrects));

        old.corrected = true;
        (entry.grams, entry.period, entry.figures) = (grams, old.period, figures);
        emit EmissionsCorrected(id, old.period, reportId, corrects, old.grams, grams, reason);
        if (old.period == period) {
            _setEmitted(id, site.emittedGrams - old.grams + grams);
        } else {
            site.owedGrams += int128(uint128(grams)) - int128(uint128(old.grams));
        }
    }

    function _setEmitted(uint32 id, uint64 total) private {
        Site storage site = _sites[id];
        uint256 was = _level(site.emittedGrams, site.quotaGrams);
        site.emittedGrams = total;
        _alert(id, was, total, site.quotaGrams);
    }

    /// @dev The shipments' emissions in 1e-18 grams, and their digest.
    function _weigh(uint32 id, Shipment[] calldata shipments)
        private
        view
        returns (uint256 exact, bytes19 figures)
    {
        uint256 own = factorsOf[id].nanogramsPerUnit;
        bytes32 digest = keccak256("shipments");
        for (uint256 i = 0; i < shipments.length; ++i) {
            (string calldata target, uint120 quantity) =
                (shipments[i].target, shipments[i].quantity);
            LaneFactor storage lane = _lanes[id][target];
            require(lane.exists, UnknownLane(id, target));
            exact += quantity * (own + lane.nanogramsPerUnit);
            digest = keccak256(abi.encodePacked(digest, quantity, target));
        }
        figures = bytes19(digest);
    }

    function _isRepeat(Entry storage entry, bytes19 figures, uint32 id, string calldata reportId)
        private
        view
        returns (bool)
    {
        if (entry.period == 0) return false;
        if (entry.figures != figures) revert ReportConflict(id, reportId);
        return true;
    }
}
