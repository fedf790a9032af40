// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Fines} from "./Fines.sol";
import {Grams} from "./Grams.sol";
import {VERIFIER} from "./IRegistry.sol";

/// @title Each site's emissions and earned quota by period, and what a change to them brings about
/// @dev The third part of `Accounts`.
abstract contract Figures is Fines {
    enum Kind {
        Report,
        Output,
        Estimate,
        Correction
    }

    /// @dev A change to a period's sums. It counts as if it had been made after the site's first
    /// `since` levies. Only an `Output` has a ceiling.
    struct Booking {
        Kind kind;
        uint32 since;
        int96 grams;
        int96 claimGrams;
        uint64 ceilingGrams;
    }

    /// @dev What a period's entries add up to. Emissions below zero are a net removal. That and
    /// the claims earn quota, together up to the ceiling.
    struct Sums {
        int96 emittedGrams;
        int96 claimGrams;
        uint64 ceilingGrams;
    }

    /// @dev One site's period. `earnedGrams` is what has been issued for its sums. `awaited` says
    /// that its deadline has been held, and that the site then had to account for it.
    struct Period {
        Sums sums;
        uint64 quotaGrams;
        uint64 earnedGrams;
        bool reported;
        bool estimated;
        bool attested;
        bool awaited;
    }

    /// @notice Whether earned quota and deadlines wait for the verifier's attestation.
    bool public immutable ATTEST;

    /// @notice A site's quota and emissions in a period.
    mapping(uint32 site => mapping(uint32 period => Period figures)) public periodOf;

    /// @dev What a period had summed up to by the deadline of an earlier one, at which the site
    /// could use the quota that it had earned so far.
    mapping(uint32 site => mapping(uint32 period => mapping(uint32 deadline => Sums sums))) internal
        _early;

    /// @notice A site's earned quota changed.
    /// @param site The site's number.
    /// @param period The period in which it is earned.
    /// @param reportId The entry that changed it.
    /// @param grams The rise, which was issued, or if negative the fall.
    /// @param revokedGrams What was taken back of a fall. The rest was gone, and is owed.
    event QuotaEarned(
        uint32 indexed site,
        uint32 indexed period,
        string reportId,
        int256 grams,
        uint256 revokedGrams
    );
    /// @notice A site surrendered what it would have earlier, had its figures been right.
    /// @param site The site's number.
    /// @param period The open period.
    /// @param grams What it surrendered.
    event CreditsCollected(uint32 indexed site, uint32 indexed period, uint256 grams);
    /// @notice A verifier signed off a site's figures, until the period's next entry.
    /// @param site The site's number.
    /// @param period The period.
    /// @param emittedGrams The site's emissions in it.
    /// @param earnedGrams The quota that it has earned in it.
    /// @param signer The verifier.
    event EmissionsAttested(
        uint32 indexed site,
        uint32 indexed period,
        int96 emittedGrams,
        uint64 earnedGrams,
        address signer
    );

    /// @notice The site has a figure for this period, so it cannot be estimated.
    error AlreadyReported(uint32 site, uint32 period);
    /// @notice An estimate stands for the whole period, so a report would count twice.
    error AlreadyEstimated(uint32 site, uint32 period);
    /// @notice The period was settled before the site joined.
    error NotAMember(uint32 site, uint32 period);
    /// @notice The site has no figure for this period, or not the one that was to be attested.
    error OtherFigures(uint32 site, uint32 period);

    constructor(bool attest_) {
        ATTEST = attest_;
    }

    /// @notice For `Registry`: add an entry to a period's sums, and restate each levy and fine that
    /// it would have changed. It moves no credits.
    /// @param id The site's number.
    /// @param period The entry's period.
    /// @param entry What it changes.
    /// @return unsquared Whether `square` has to follow.
    /// @return allowance The period's quota, with what its output now earns.
    function book(uint32 id, uint32 period, Booking calldata entry)
        external
        onlyRegistry
        returns (bool unsquared, uint256 allowance)
    {
        Account storage account = _accounts[id];
        Period storage figures = periodOf[id][period];
        _admit(id, period, entry.kind);
        if (entry.kind == Kind.Output) {
            // A retired site earns no more.
            bool earns = account.retiredIn == 0;
            figures.sums.ceilingGrams = earns ? entry.ceilingGrams : figures.earnedGrams;
        }
        (int256 earned, int256 due) = _add(figures.sums, entry.grams, entry.claimGrams);
        if (period < account.period) {
            account.closedGrams = SafeCast.toInt112(account.closedGrams + due);
        }
        if (entry.since < account.levies) {
            _replay(id, period, entry, earned, due);
            unsquared = true;
        } else {
            unsquared = _earned(figures.sums) != int256(uint256(figures.earnedGrams));
        }
        allowance = _allowance(figures);
    }

    /// @notice For `Registry`: make a site's credits what its figures say. What it has earned is
    /// issued or taken back, and what it has surrendered is made up or returned.
    /// @param id The site's number.
    /// @param period The period that has had an entry.
    /// @param reportId That entry's id.
    function square(uint32 id, uint32 period, string calldata reportId) external onlyRegistry {
        Account storage account = _accounts[id];
        Period storage figures = periodOf[id][period];
        (int256 target, int256 earned) = (_target(account), _earned(figures.sums));
        int256 rise = earned - int256(uint256(figures.earnedGrams));
        _giveBack(id, target);
        if (rise != 0) {
            figures.earnedGrams = uint64(uint256(earned));
            account.unattestedGrams += int96(rise);
            emit QuotaEarned(id, period, reportId, rise, _issue(account, rise));
        }
        uint256 paid = _collect(account, target);
        if (paid != 0) emit CreditsCollected(id, account.period, paid);
    }

    /// @notice As a verifier, sign off a site's figures for a period. A later entry withdraws that.
    /// The same again is skipped.
    /// @param id The site's number.
    /// @param period A period for which it has a figure.
    /// @param emittedGrams Its emissions, lest an entry that gets in first be signed unseen.
    /// @param earnedGrams Its earned quota, likewise.
    function attest(uint32 id, uint32 period, int96 emittedGrams, uint64 earnedGrams)
        external
        onlyRole(VERIFIER)
    {
        Account storage account = _account(id);
        Period storage figures = periodOf[id][period];
        require(
            _isHeard(figures) && figures.sums.emittedGrams == emittedGrams
                && figures.earnedGrams == earnedGrams,
            OtherFigures(id, period)
        );
        if (figures.attested) return;
        account.gaps -= _gap(figures);
        figures.attested = true;
        account.unattestedGrams -= int96(uint96(earnedGrams));
        emit EmissionsAttested(id, period, emittedGrams, earnedGrams, msg.sender);
    }

    /// @notice For `Registry`: what it needs to enter a report and to fire its alerts.
    /// @param id The site's number.
    /// @param period The report's period.
    /// @return emitted The site's emissions in that period so far.
    /// @return allowance Its quota, with what its output has earned.
    /// @return levies How many levies it has had.
    function progressOf(uint32 id, uint32 period)
        external
        view
        returns (int256 emitted, uint256 allowance, uint32 levies)
    {
        Period storage figures = periodOf[id][period];
        return (figures.sums.emittedGrams, _allowance(figures), _accounts[id].levies);
    }

    /// @dev 1 if the period bars its site, and else 0.
    function _gap(Period storage figures) internal view returns (uint32) {
        return figures.awaited && !(ATTEST ? figures.attested : _isHeard(figures)) ? 1 : 0;
    }

    function _isHeard(Period storage figures) internal view returns (bool) {
        return figures.reported || figures.estimated;
    }

    /// @dev What a period asks the site to surrender.
    function _due(Sums storage sums) internal view returns (int256) {
        return Grams.max(sums.emittedGrams, 0);
    }

    function _earned(Sums storage sums) internal view returns (int256) {
        unchecked {
            int256 claimed = sums.claimGrams - Grams.min(sums.emittedGrams, 0);
            return Grams.min(Grams.max(claimed, 0), int256(uint256(sums.ceilingGrams)));
        }
    }

    /// @dev Note that the period has this kind of entry, and withdraw its attestation. An estimate
    /// that has been corrected to nothing makes way for another, or for the site's own reports.
    function _admit(uint32 id, uint32 period, Kind kind) private {
        Account storage account = _accounts[id];
        Period storage figures = periodOf[id][period];
        uint32 gap = _gap(figures);
        if (kind == Kind.Estimate) {
            require(period > account.settled || period >= account.joinedIn, NotAMember(id, period));
            require(
                !figures.reported && figures.sums.emittedGrams == 0, AlreadyReported(id, period)
            );
            figures.estimated = true;
        } else if (kind != Kind.Correction) {
            require(
                !figures.estimated || figures.sums.emittedGrams == 0, AlreadyEstimated(id, period)
            );
            (figures.reported, figures.estimated) = (true, false);
        }
        if (figures.attested) {
            figures.attested = false;
            account.unattestedGrams += int96(uint96(figures.earnedGrams));
        }
        if (figures.awaited) account.gaps = account.gaps + _gap(figures) - gap;
    }

    /// @dev Restate the levies that came after an entry, whose period now earns and asks this much
    /// more. The deadline of an earlier period asked nothing for it, and took only what it had
    /// earned by then.
    function _replay(uint32 id, uint32 period, Booking calldata entry, int256 earned, int256 due)
        private
    {
        Account storage account = _accounts[id];
        if (entry.since < account.surrender.number) _restate(account.surrender, earned, due);
        for (uint32 p = account.settled; p >= period || entry.since < _verdicts[id][p].levy; --p) {
            if (p < period) {
                (earned,) = _add(_early[id][period][p], entry.grams, entry.claimGrams);
                due = 0;
            }
            if (p == account.settled) _restate(account.deadline, earned, due);
            _revise(id, p, earned - due);
        }
    }

    /// @dev Add to some sums, and say by how much that changes what they earn and what they ask.
    function _add(Sums storage sums, int96 grams, int96 claimGrams)
        private
        returns (int256 earned, int256 due)
    {
        (earned, due) = (_earned(sums), _due(sums));
        sums.emittedGrams += grams;
        sums.claimGrams += claimGrams;
        return (_earned(sums) - earned, _due(sums) - due);
    }

    /// @dev A net removal earns too, but a site that has one is never alerted.
    function _allowance(Period storage figures) private view returns (uint256) {
        int256 earned =
            Grams.min(figures.sums.claimGrams, int256(uint256(figures.sums.ceilingGrams)));
        return figures.quotaGrams + uint256(earned);
    }
}
