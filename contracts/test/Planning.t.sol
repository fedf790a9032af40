// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";
import {WrongPeriod} from "../src/IRegistry.sol";
import {Planning} from "../src/Planning.sol";
import {Consortium} from "./support/Consortium.sol";
import {vm, within} from "./support/Vm.sol";

/// @dev Postings of each topic, one page at a time.
abstract contract Poster is Consortium {
    function _posting(Planning.Topic topic, Planning.Page memory page, uint32 period, uint32 step)
        internal
        view
        returns (bytes memory)
    {
        Planning.Flow[] memory flows;
        if (topic == Planning.Topic.Forecast) {
            string[] memory names;
            return abi.encodeCall(planning.postForecast, (page, 0, names, names, new uint256[](0)));
        }
        if (topic == Planning.Topic.Demand) {
            Planning.Scenario memory actual;
            return abi.encodeCall(planning.postDemand, (page, period, step, 3, actual));
        }
        if (topic == Planning.Topic.Plan) {
            Planning.Holding[] memory keep;
            return abi.encodeCall(planning.postPlan, (page, period, step, flows, keep, ""));
        }
        Planning.Choice[] memory design;
        Planning.Source[] memory sources;
        return
            abi.encodeCall(
                planning.commitDesign, (page, period, page.digest, design, flows, sources)
            );
    }

    function _post(Planning.Topic topic, Planning.Page memory page, uint32 period, uint32 step)
        internal
        returns (bool done)
    {
        (done,) = address(planning).call(_posting(topic, page, period, step));
    }
}

/// @dev Pages come once and in order, and only a whole posting takes effect.
contract PlanningTest is Poster {
    function testFuzz_onlyTheNextPageOfAPostingIsTaken(uint8 which, uint8[3] calldata random)
        external
    {
        Planning.Topic topic = Planning.Topic(which % 4);
        uint32 posted = uint32(within(random[0], 1, 5));
        vm.assertTrue(_post(topic, Planning.Page("a", 0, posted, 5), 1, 1), "the first page");
        (uint32 start, uint32 end) = (random[1] % 7, random[2] % 7);
        bool follows = start == posted && start < end && end <= 5;
        vm.assertTrue(_post(topic, Planning.Page("a", start, end, 5), 1, 1) == follows, "the next");
    }

    function testFuzz_aDesignTakesEffectWithItsLastPage(bytes32 digest, uint256 size) external {
        uint32 cut = uint32(within(size, 1, 999));
        _post(Planning.Topic.Design, Planning.Page(digest, 0, cut, 1000), 1, 0);
        vm.assertTrue(planning.caseHash() == 0, "half a design changes no hash");
        _post(Planning.Topic.Design, Planning.Page(digest, cut, 1000, 1000), 2, 0);
        vm.assertTrue(planning.caseHash() == digest, "a whole one does");
    }

    function testFuzz_aClosedPeriodTakesNoDemandPlanOrDesign(uint8 which) external {
        _close();
        bytes memory call = _posting(Planning.Topic(1 + which % 3), Planning.Page(0, 0, 1, 1), 1, 1);
        _refused(address(this), address(planning), call, WrongPeriod.selector);
    }

    function testFuzz_onlyTheFeedAndThePlannerPost(address sender, uint8 which) external {
        vm.assume(sender != address(this));
        bytes memory call = _posting(Planning.Topic(which % 4), Planning.Page(0, 0, 1, 1), 1, 1);
        bytes4 refusal = IAccessControl.AccessControlUnauthorizedAccount.selector;
        _refused(sender, address(planning), call, refusal);
    }
}

/// @dev Posts random pages, and joins those that were taken as a reader would.
contract Reader is Poster {
    struct Joined {
        bytes32 digest;
        uint32 items;
    }

    uint32 private constant TOTAL = 3;

    mapping(bytes32 place => Joined joined) private _joined;
    mapping(uint32 period => uint32 steps) private _wholeSteps;
    bytes32 private _wholeDesign;
    uint256 public wholePostings;

    function post(uint8 which, uint8 step, bool revised, uint8 start, uint8 length) external {
        Planning.Topic topic = Planning.Topic(which % 4);
        uint32 period = registry.period();
        Planning.Page memory page =
            Planning.Page(revised ? bytes32("b") : bytes32("a"), start % 2, 0, TOTAL);
        page.end = page.start + length % 4;
        step = step % 3 + 1;
        if (!_post(topic, page, period, step)) return;

        bool stepped = topic == Planning.Topic.Demand || topic == Planning.Topic.Plan;
        Joined storage joined =
            _joined[keccak256(abi.encode(topic, stepped ? period * 4 + step : 0))];
        if (joined.digest != page.digest) (joined.digest, joined.items) = (page.digest, 0);
        vm.assertEq(page.start, joined.items, "no item is missed or comes twice");
        joined.items = page.end;
        if (topic == Planning.Topic.Demand) {
            vm.assertLe(step, _wholeSteps[period] + 1, "no step is skipped");
        }
        if (page.end != TOTAL) return;
        ++wholePostings;
        if (topic == Planning.Topic.Design) _wholeDesign = page.digest;
        if (topic == Planning.Topic.Demand && step > _wholeSteps[period]) {
            _wholeSteps[period] = step;
        }
    }

    function closeSeldom(uint8 random) external {
        if (random % 16 == 5) _close();
    }

    function check() external view {
        uint32 period = registry.period();
        vm.assertEq(planning.stepsPosted(period), _wholeSteps[period], "only whole steps count");
        vm.assertTrue(planning.caseHash() == _wholeDesign, "the last whole design stands");
    }
}

contract PlanningInvariantsTest {
    Reader private reader;

    function setUp() external {
        reader = new Reader();
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(reader);
    }

    function invariant_aReaderCanJoinEveryPosting() external view {
        reader.check();
    }

    function test_thePagesDoGetThrough() external {
        reader.post(2, 0, false, 0, 1);
        reader.post(2, 0, false, 1, 2);
        vm.assertEq(reader.wholePostings(), 1, "whole postings");
    }
}
