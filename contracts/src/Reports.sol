// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Calendar} from "./Calendar.sol";
import {Figures} from "./Figures.sol";
import {IRegistry, requireShort, VERIFIER} from "./IRegistry.sol";

/// @title Reports of emissions, estimates and corrections
/// @dev The third part of `Registry`. Report ids belong to their site, so no site can use up
/// another's.
abstract contract Reports is Calendar {
    struct Report {
        string id;
        uint64 grams;
    }

    /// @dev What an entry should have said. `claimGrams` is the quota that its output would earn
    /// with no ceiling. `outsideGrams` are the emissions of scopes 1, 2 and 3 outside the quota.
    struct Correction {
        int72 grams;
        uint64 claimGrams;
        int72[3] outsideGrams;
    }

    /// @dev The entry counts as made after the site's first `since` levies, and a correction takes
    /// that from the entry that it replaces. `digest` stands for what was sent, to tell a repeat
    /// from a clash of ids.
    // Only output has a claim, so a plain report fills one slot.
    // solhint-disable-next-line gas-struct-packing
    struct Entry {
        int72 grams;
        uint32 period;
        uint32 since;
        bool corrected;
        bytes14 digest;
        uint64 claimGrams;
    }

    /// @notice What counted under a site's report id. `period` is 0 for an id that is unused.
    mapping(uint32 site => mapping(string id => Entry entry)) public entryOf;

    /// @notice A report counted.
    /// @param site The site's number.
    /// @param period The period to which it is booked.
    /// @param reportId The site's id for it.
    /// @param grams Its emissions, which are negative for a net removal.
    /// @param totalGrams The site's emissions in the period so far.
    event EmissionsReported(
        uint32 indexed site, uint32 indexed period, string reportId, int256 grams, int256 totalGrams
    );
    /// @notice A verifier entered a figure for a site that had reported none.
    /// @param site The site's number.
    /// @param period The period for which it stands.
    /// @param reportId The estimate's id.
    /// @param grams The site's emissions in the whole period.
    /// @param reason Why, and how it was estimated.
    /// @param signer The verifier.
    event EmissionsEstimated(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        uint64 grams,
        string reason,
        address signer
    );
    /// @notice A verifier replaced an entry.
    /// @param site The site's number.
    /// @param period The period of both entries.
    /// @param reportId The new entry's id.
    /// @param corrects The old entry's id.
    /// @param oldGrams The old entry's emissions.
    /// @param right The new entry's figures.
    /// @param reason Why.
    /// @param signer The verifier.
    event EmissionsCorrected(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        string corrects,
        int256 oldGrams,
        Correction right,
        string reason,
        address signer
    );

    /// @notice Only the periods from `first` to `last` take this kind of entry.
    error PeriodNotReportable(uint32 given, uint32 first, uint32 last);
    /// @notice An entry needs an id.
    error EmptyId();
    /// @notice The id has counted with other figures, or in another period.
    error ReportConflict(uint32 site, string reportId);
    /// @notice The site has no entry under this id.
    error UnknownReport(uint32 site, string reportId);
    /// @notice The entry has been corrected, so only its correction can be corrected.
    error AlreadyCorrected(uint32 site, string reportId);

    /// @notice As a site, report emissions. A report that has counted is skipped.
    /// @param inPeriod The open period, or one that is not yet settled.
    /// @param reports Each one's id, of 1 to 1,024 bytes, and its grams.
    function reportEmissions(uint32 inPeriod, Report[] calldata reports) external {
        _requireWithin(inPeriod, lastSettled + 1);
        uint32 id = _siteWithKey(msg.sender);
        (int256 start, uint256 quota, uint32 since) = ACCOUNTS.progressOf(id, inPeriod);
        (int256 total, uint256 level) = (start, _level(start, quota));
        uint256 last = reports.length;
        for (uint256 i = 0; i < reports.length; ++i) {
            Report calldata report = reports[i];
            (string calldata reportId, uint72 grams) = (report.id, report.grams);
            if (!_enter(id, inPeriod, since, reportId, bytes14(uint112(grams)), int72(grams))) {
                continue;
            }
            last = i;
            unchecked {
                total += int72(grams);
            }
            emit EmissionsReported(id, inPeriod, reportId, int72(grams), total);
            level = _alert(id, inPeriod, level, total, quota);
        }
        if (last == reports.length) return;
        Figures.Booking memory booking =
            Figures.Booking(Figures.Kind.Report, since, int96(total - start), 0, 0);
        _book(id, inPeriod, reports[last].id, booking);
    }

    /// @inheritdoc IRegistry
    function bookOutput(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        bytes14 digest,
        Output calldata output
    ) external returns (bool counted) {
        _requireCaller(SHIPPING);
        _requireOpen(inPeriod);
        (int256 total, uint256 quota, uint32 since) = ACCOUNTS.progressOf(id, inPeriod);
        if (!_enter(id, inPeriod, since, reportId, digest, output.grams)) return false;
        uint256 was = _level(total, quota);
        int96 claim = _claim(id, reportId, output.claimGrams);
        Figures.Booking memory booking =
            Figures.Booking(Figures.Kind.Output, since, output.grams, claim, output.ceilingGrams);
        quota = _book(id, inPeriod, reportId, booking);
        emit EmissionsReported(id, inPeriod, reportId, output.grams, total + output.grams);
        _alert(id, inPeriod, was, total + output.grams, quota);
        return true;
    }

    /// @notice As a verifier, enter a figure for a site that reported none. After the deadline it
    /// counts as if the site had reported it before the close. The same estimate again is skipped.
    /// @param id The site's number.
    /// @param inPeriod The open period or an earlier one.
    /// @param reportId An id that the site has not used.
    /// @param grams The site's emissions in the whole period.
    /// @param reason Why, and how it was estimated.
    function estimate(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        uint64 grams,
        string calldata reason
    ) external onlyRole(VERIFIER) {
        _requireWithin(inPeriod, 1);
        _site(id);
        requireShort(reason);
        (, uint256 quota, uint32 since) = ACCOUNTS.progressOf(id, inPeriod);
        if (inPeriod <= lastSettled) since = 0;
        int72 signed = int72(uint72(grams));
        bytes14 digest = bytes14(keccak256(abi.encode(grams)));
        if (!_enter(id, inPeriod, since, reportId, digest, signed)) return;
        emit EmissionsEstimated(id, inPeriod, reportId, grams, reason, msg.sender);
        _book(id, inPeriod, reportId, Figures.Booking(Figures.Kind.Estimate, since, signed, 0, 0));
        if (inPeriod > lastSettled) _alert(id, inPeriod, 0, signed, quota);
    }

    /// @notice As a verifier, replace an entry of any period by a new one that names it. The site's
    /// credits, debt, fines and bar become what they would be had the entry been right. The gas
    /// grows with the deadlines held since. The same correction again is skipped.
    /// @param id The site's number.
    /// @param reportId An id that the site has not used, for the new entry.
    /// @param corrects The id of the entry to replace.
    /// @param right What that should have said.
    /// @param reason Why, for the record.
    function correct(
        uint32 id,
        string calldata reportId,
        string calldata corrects,
        Correction calldata right,
        string calldata reason
    ) external onlyRole(VERIFIER) {
        _requireOpen();
        _site(id);
        requireShort(reason);
        Entry storage old = entryOf[id][corrects];
        uint32 inPeriod = old.period;
        require(inPeriod != 0, UnknownReport(id, corrects));
        bytes14 digest = bytes14(keccak256(abi.encode(corrects, right)));
        if (!_enter(id, inPeriod, old.since, reportId, digest, right.grams)) return;
        require(!old.corrected, AlreadyCorrected(id, corrects));

        old.corrected = true;
        emit EmissionsCorrected(
            id, inPeriod, reportId, corrects, old.grams, right, reason, msg.sender
        );
        int96 grams = int96(right.grams) - old.grams;
        int96 claim = _claim(id, reportId, right.claimGrams) - int96(uint96(old.claimGrams));
        (int256 total, uint256 quota,) = ACCOUNTS.progressOf(id, inPeriod);
        uint256 was = _level(total, quota);
        Figures.Booking memory booking =
            Figures.Booking(Figures.Kind.Correction, old.since, grams, claim, 0);
        quota = _book(id, inPeriod, reportId, booking);
        if (inPeriod > lastSettled) _alert(id, inPeriod, was, total + grams, quota);
    }

    /// @dev Store an entry under a new id. The answer is false if it is there already.
    function _enter(
        uint32 id,
        uint32 inPeriod,
        uint32 since,
        string calldata reportId,
        bytes14 digest,
        int72 grams
    ) private returns (bool) {
        Entry storage entry = entryOf[id][reportId];
        if (entry.period == 0) {
            require(bytes(reportId).length != 0, EmptyId());
            requireShort(reportId);
            (entry.grams, entry.period, entry.since, entry.digest) =
            (grams, inPeriod, since, digest);
            return true;
        }
        require(entry.digest == digest && entry.period == inPeriod, ReportConflict(id, reportId));
        return false;
    }

    function _claim(uint32 id, string calldata reportId, uint64 grams) private returns (int96) {
        if (grams != 0) entryOf[id][reportId].claimGrams = grams;
        return int96(uint96(grams));
    }

    function _book(
        uint32 id,
        uint32 inPeriod,
        string calldata reportId,
        Figures.Booking memory booking
    ) private returns (uint256 allowance) {
        bool unsquared;
        (unsquared, allowance) = ACCOUNTS.book(id, inPeriod, booking);
        if (unsquared) ACCOUNTS.square(id, inPeriod, reportId);
    }

    function _requireWithin(uint32 inPeriod, uint32 first) private view {
        require(
            inPeriod >= first && inPeriod <= period, PeriodNotReportable(inPeriod, first, period)
        );
        _requireOpen();
    }
}
