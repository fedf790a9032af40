// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IRegistry, VERIFIER} from "./IRegistry.sol";
import {Quotas} from "./Quotas.sol";

/// @title Reports of emissions, estimates and corrections
/// @dev The third part of `Registry`. Report ids belong to their site, so no site can use up
/// another's.
abstract contract Reports is Quotas {
    struct Report {
        string id;
        uint64 grams;
    }

    /// @dev `digest` stands for what was sent, to tell a repeat from a clash of ids.
    struct Entry {
        uint64 grams;
        uint32 period;
        bool corrected;
        bytes19 digest;
    }

    /// @notice What counted under a site's report id. `period` is 0 for an id that is unused.
    mapping(uint32 site => mapping(string id => Entry entry)) public entryOf;

    /// @notice A report counted, and brought the site's emissions in `period` to `totalGrams`.
    event EmissionsReported(
        uint32 indexed site, uint32 indexed period, string reportId, uint64 grams, uint64 totalGrams
    );
    /// @notice The verifier `signer` entered a figure for a site that had reported none.
    event EmissionsEstimated(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        uint64 grams,
        string reason,
        address signer
    );
    /// @notice The verifier `signer` replaced the entry `corrects`, which belongs to `period`.
    event EmissionsCorrected(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        string corrects,
        uint64 oldGrams,
        uint64 grams,
        string reason,
        address signer
    );
    /// @notice A site's output raised its quota by `grams`, which were issued to it.
    event QuotaEarned(uint32 indexed site, uint32 indexed period, string reportId, uint64 grams);

    /// @notice Only the periods from `first` to `last` take reports and estimates.
    error PeriodNotReportable(uint32 given, uint32 first, uint32 last);
    /// @notice The id has counted with other figures, or in another period.
    error ReportConflict(uint32 site, string reportId);
    /// @notice The site has no entry under this id.
    error UnknownReport(uint32 site, string reportId);
    /// @notice The entry has been corrected, so only its correction can be corrected.
    error AlreadyCorrected(uint32 site, string reportId);
    /// @notice The site has a figure for this period, so it cannot be estimated.
    error AlreadyReported(uint32 site, uint32 period);
    /// @notice An estimate stands for the whole period, so a report would count twice.
    error AlreadyEstimated(uint32 site, uint32 period);

    /// @notice As a site, report emissions of the open period, or of one that is not yet settled.
    /// A report that has counted is skipped.
    function reportEmissions(uint32 inPeriod, Report[] calldata reports) external {
        _requireReportable(inPeriod);
        uint32 id = _siteWithKey(msg.sender);
        Figures storage figures = periodOf[id][inPeriod];
        (uint64 total, uint64 quota) = (figures.emittedGrams, _allowance(figures));
        uint256 level = _level(total, quota);
        bool counted = false;
        for (uint256 i = 0; i < reports.length; ++i) {
            Report calldata report = reports[i];
            (string calldata reportId, uint64 grams) = (report.id, report.grams);
            if (!_enter(id, inPeriod, reportId, bytes19(uint152(grams)), grams)) continue;
            counted = true;
            total += grams;
            emit EmissionsReported(id, inPeriod, reportId, grams, total);
            level = _alert(id, inPeriod, level, total, quota);
        }
        if (!counted) return;
        _markReported(id, inPeriod);
        _setEmitted(id, inPeriod, total);
    }

    /// @inheritdoc IRegistry
    function bookShipments(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        bytes19 digest,
        uint64 grams,
        uint64 earnedGrams
    ) external returns (bool counted) {
        _requireCaller(SHIPPING);
        _requireOpen(inPeriod);
        if (!_enter(id, inPeriod, reportId, digest, grams)) return false;
        _markReported(id, inPeriod);
        Figures storage figures = periodOf[id][inPeriod];
        (uint256 was, uint64 total) = (_level(figures), figures.emittedGrams + grams);
        figures.emittedGrams = total;
        if (earnedGrams != 0 && !_sites[id].retired) {
            figures.earnedGrams += earnedGrams;
            emit QuotaEarned(id, inPeriod, reportId, earnedGrams);
            CREDITS.issue(_sites[id].account, earnedGrams);
        }
        emit EmissionsReported(id, inPeriod, reportId, grams, total);
        _alert(id, inPeriod, was, total, _allowance(figures));
        return true;
    }

    /// @notice As a verifier, enter a figure for a site that reported none in a period that is not
    /// yet settled. The same estimate again is skipped.
    function estimate(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        uint64 grams,
        string calldata reason
    ) external onlyRole(VERIFIER) {
        _requireReportable(inPeriod);
        _site(id);
        if (!_enter(id, inPeriod, reportId, bytes19(keccak256(abi.encode(grams))), grams)) return;
        Figures storage figures = periodOf[id][inPeriod];
        require(!figures.reported && figures.emittedGrams == 0, AlreadyReported(id, inPeriod));
        figures.estimated = true;
        emit EmissionsEstimated(id, inPeriod, reportId, grams, reason, msg.sender);
        _setEmitted(id, inPeriod, grams);
        _alert(id, inPeriod, 0, grams, _allowance(figures));
    }

    /// @notice As a verifier, replace an entry of any period by a new one that names it. The same
    /// correction again is skipped.
    function correct(
        uint32 id,
        string calldata reportId,
        string calldata corrects,
        uint64 grams,
        string calldata reason
    ) external onlyRole(VERIFIER) {
        _requireOpen();
        _site(id);
        Entry storage old = entryOf[id][corrects];
        uint32 inPeriod = old.period;
        require(inPeriod != 0, UnknownReport(id, corrects));
        bytes19 digest = bytes19(keccak256(abi.encode(corrects, grams)));
        if (!_enter(id, inPeriod, reportId, digest, grams)) return;
        require(!old.corrected, AlreadyCorrected(id, corrects));

        old.corrected = true;
        emit EmissionsCorrected(
            id, inPeriod, reportId, corrects, old.grams, grams, reason, msg.sender
        );
        Figures storage figures = periodOf[id][inPeriod];
        (uint256 was, uint64 total) = (_level(figures), figures.emittedGrams - old.grams + grams);
        _setEmitted(id, inPeriod, total);
        if (inPeriod > lastSettled) _alert(id, inPeriod, was, total, _allowance(figures));
    }

    /// @dev Store an entry under a new id. The answer is false if it is there already.
    function _enter(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        bytes19 digest,
        uint64 grams
    ) internal returns (bool) {
        Entry storage entry = entryOf[id][reportId];
        if (entry.period == 0) {
            (entry.grams, entry.period, entry.digest) = (grams, inPeriod, digest);
            return true;
        }
        require(entry.digest == digest && entry.period == inPeriod, ReportConflict(id, reportId));
        return false;
    }

    /// @dev A change to a closed period is a change to what the site owes.
    function _setEmitted(uint32 id, uint32 inPeriod, uint64 total) private {
        Figures storage figures = periodOf[id][inPeriod];
        int96 change = _signed(total) - _signed(figures.emittedGrams);
        figures.emittedGrams = total;
        if (inPeriod <= lastSettled) _addOverdue(_sites[id], change);
        else if (inPeriod < period) _sites[id].owedGrams += change;
    }

    /// @dev An estimate that has been corrected to nothing makes way for the site's own reports.
    function _markReported(uint32 id, uint32 inPeriod) private {
        Figures storage figures = periodOf[id][inPeriod];
        require(!figures.estimated || figures.emittedGrams == 0, AlreadyEstimated(id, inPeriod));
        (figures.reported, figures.estimated) = (true, false);
    }

    function _requireReportable(uint32 inPeriod) private view {
        require(
            inPeriod > lastSettled && inPeriod <= period,
            PeriodNotReportable(inPeriod, lastSettled + 1, period)
        );
        _requireOpen();
    }
}
