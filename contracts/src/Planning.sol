// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {DEMAND_FEED, IRegistry, PLANNER, requireShort, WrongPeriod} from "./IRegistry.sol";
import {Roles} from "./Roles.sol";

/// @title Demand and plans, posted in pages
/// @notice No contract computes with these figures, so they live in events. Storage holds only
/// what keeps the pages in order. A reader joins the pages of a posting, and uses the last
/// posting that has them all.
/// @dev Quantities are in billionths of a unit. Shares and scenario prices are scaled by 1e18.
contract Planning is Roles {
    enum Topic {
        Forecast,
        Design,
        Demand,
        Plan,
        FeedFigures,
        PlannerFigures
    }

    /// @dev The items from `start` up to `end` of the `total` in the posting with hash `digest`.
    /// The sender chooses what counts as an item, and how many go on each page.
    struct Page {
        bytes32 digest;
        uint32 start;
        uint32 end;
        uint32 total;
    }

    struct Posting {
        bytes32 digest;
        uint32 posted;
        uint32 total;
    }

    struct Outage {
        string site;
        uint256 availableShare;
    }

    /// @dev `demand` follows the customers and products of the forecast, from `firstPoint` on. A
    /// `price` of `type(uint256).max` means that the scenario has none of its own.
    struct Scenario {
        string name;
        uint256 probability;
        uint256 price;
        uint32 firstPoint;
        uint256[] demand;
        Outage[] outages;
    }

    struct Choice {
        string site;
        string capacityLevel;
        string controlLevel;
    }

    struct Flow {
        string source;
        string target;
        string mode;
        string product;
        uint256 quantity;
    }

    /// @dev The one site that serves a customer, where the case asks for that.
    struct Source {
        string customer;
        string site;
    }

    /// @dev The credits that a plan has a site keep for the next period.
    struct Holding {
        string site;
        uint64 grams;
    }

    /// @dev Any other figure, such as a stock, a run of a recipe or another market's price. Readers
    /// agree on the kinds, and on what the two names mean for each. `value` is in billionths.
    struct Figure {
        string kind;
        string subject;
        string name;
        int256 value;
    }

    /// @notice The hash of the case. Its costs are confidential, so it stays off chain.
    bytes32 public caseHash;
    /// @notice How many instalments of a period's demand have been posted in full.
    mapping(uint32 period => uint32 steps) public stepsPosted;
    /// @notice How far the latest posting has come. The topics are 0 for the forecast with its
    /// scenarios, 1 for the design, 2 for demand, 3 for plans, and 4 and 5 for the feed's and
    /// the planner's figures. The first two have period and step 0.
    mapping(Topic topic => mapping(uint32 period => mapping(uint32 step => Posting posting))) public
        postingOf;

    /// @notice A page of the forecast for `period`, or for every period if that is 0.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param customers Each row's customer.
    /// @param products Each row's product, or none.
    /// @param demand Each row's quantity.
    event ForecastPosted(
        Page page, uint32 indexed period, string[] customers, string[] products, uint256[] demand
    );
    /// @notice A scenario on a page. Neighbours with one name and period are parts of one scenario.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param scenario The scenario, or a part of it.
    event ScenarioPosted(Page page, uint32 indexed period, Scenario scenario);
    /// @notice A page of instalment `step` of `steps` of a period's actual demand.
    /// @param page Which of the posting's items these are.
    /// @param period The open period.
    /// @param step Which instalment it is, from 1.
    /// @param steps How many the period has.
    /// @param actual The demand, price and outages.
    event DemandPosted(
        Page page, uint32 indexed period, uint32 step, uint32 steps, Scenario actual
    );
    /// @notice A page of what runs in `period`, or in every period if that is 0, and its baseline.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param caseHash The hash of the case.
    /// @param design The option that runs at each site.
    /// @param baseline The flows that are planned for the forecast.
    /// @param sources Each customer's one source, if it has one.
    event DesignCommitted(
        Page page,
        uint32 indexed period,
        bytes32 caseHash,
        Choice[] design,
        Flow[] baseline,
        Source[] sources
    );
    /// @notice A page of the flows planned for a step, with the event that led to them.
    /// @param page Which of the posting's items these are.
    /// @param period The open period.
    /// @param step The step.
    /// @param flows The flows.
    /// @param keep The credits that sites are to hold at the close.
    /// @param cause The id of the event that led to the plan, or nothing.
    event PlanPosted(
        Page page, uint32 indexed period, uint32 step, Flow[] flows, Holding[] keep, string cause
    );
    /// @notice A page of other figures.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param step The step, or 0 for the whole period.
    /// @param byPlanner Whether they are the planner's, and not the feed's.
    /// @param figures The figures.
    event FiguresPosted(
        Page page, uint32 indexed period, uint32 step, bool byPlanner, Figure[] figures
    );

    /// @notice The page is empty or too long, or neither starts a new posting nor follows the
    /// `posted` items of the latest.
    error PageOutOfOrder(uint32 start, uint32 posted);
    /// @notice The customers, products and quantities of a page are not equally many.
    error UnequalLists();
    /// @notice A page without scenarios would leave no event, so readers would miss it.
    error NoScenarios();
    /// @notice The step is not among the period's steps, or skips one after the `posted` ones.
    error StepOutOfOrder(uint32 step, uint32 posted);

    /// @notice Name the registry, and the hash of the case, which is 0 if there is none.
    /// @param registry The registry.
    /// @param initialCaseHash The hash of the case.
    constructor(IRegistry registry, bytes32 initialCaseHash) Roles(registry) {
        caseHash = initialCaseHash;
    }

    /// @notice As the demand feed, post a page of a forecast. One product needs no `products`.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param customers Each row's customer.
    /// @param products Each row's product, or none.
    /// @param demand Each row's quantity.
    function postForecast(
        Page calldata page,
        uint32 period,
        string[] calldata customers,
        string[] calldata products,
        uint256[] calldata demand
    ) external onlyRole(DEMAND_FEED) {
        uint256 rows = customers.length;
        require(
            demand.length == rows && (products.length == 0 || products.length == rows),
            UnequalLists()
        );
        _turn(postingOf[Topic.Forecast][0][0], page);
        emit ForecastPosted(page, period, customers, products, demand);
    }

    /// @notice As the demand feed, post a page of scenarios, as a later page of their forecast.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param scenarios The scenarios, or parts of them.
    function postScenarios(Page calldata page, uint32 period, Scenario[] calldata scenarios)
        external
        onlyRole(DEMAND_FEED)
    {
        require(scenarios.length != 0, NoScenarios());
        Posting storage posting = postingOf[Topic.Forecast][0][0];
        require(page.start != 0, PageOutOfOrder(0, posting.posted));
        _turn(posting, page);
        for (uint256 i = 0; i < scenarios.length; ++i) {
            emit ScenarioPosted(page, period, scenarios[i]);
        }
    }

    /// @notice As the demand feed, post a page of instalment `step` (from 1) of `steps` of the open
    /// period's actual demand. A new posting for a step revises it.
    /// @param page Which of the posting's items these are.
    /// @param period The open period.
    /// @param step Which instalment it is, from 1.
    /// @param steps How many the period has.
    /// @param actual The demand, price and outages.
    function postDemand(
        Page calldata page,
        uint32 period,
        uint32 step,
        uint32 steps,
        Scenario calldata actual
    ) external onlyRole(DEMAND_FEED) {
        _requireOpen(period);
        uint32 posted = stepsPosted[period];
        require(step != 0 && step <= steps && step <= posted + 1, StepOutOfOrder(step, posted));
        bool complete = _turn(postingOf[Topic.Demand][period][step], page);
        if (complete && step > posted) stepsPosted[period] = step;
        emit DemandPosted(page, period, step, steps, actual);
    }

    /// @notice As the planner, commit to a page of a schedule: what runs in a period, its baseline
    /// flows, and the case they were chosen for. A new posting revises the periods not yet closed.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param forCase The hash of the case.
    /// @param design The option that runs at each site.
    /// @param baseline The flows that are planned for the forecast.
    /// @param sources Each customer's one source, if it has one.
    function commitDesign(
        Page calldata page,
        uint32 period,
        bytes32 forCase,
        Choice[] calldata design,
        Flow[] calldata baseline,
        Source[] calldata sources
    ) external onlyRole(PLANNER) {
        uint32 current = REGISTRY.period();
        require(period == 0 || period >= current, WrongPeriod(period, current));
        if (_turn(postingOf[Topic.Design][0][0], page)) caseHash = forCase;
        emit DesignCommitted(page, period, forCase, design, baseline, sources);
    }

    /// @notice As the planner, post a page of the flows planned for a step of the open period, the
    /// credits to keep, and the event that led to them, if one did.
    /// @param page Which of the posting's items these are.
    /// @param period The open period.
    /// @param step The step.
    /// @param flows The flows.
    /// @param keep The credits that sites are to hold at the close.
    /// @param cause The id of the event that led to the plan, or nothing.
    function postPlan(
        Page calldata page,
        uint32 period,
        uint32 step,
        Flow[] calldata flows,
        Holding[] calldata keep,
        string calldata cause
    ) external onlyRole(PLANNER) {
        _requireOpen(period);
        requireShort(cause);
        _turn(postingOf[Topic.Plan][period][step], page);
        emit PlanPosted(page, period, step, flows, keep, cause);
    }

    /// @notice As the demand feed or the planner, post a page of other figures. A new posting for
    /// the same period and step replaces that party's last.
    /// @param page Which of the posting's items these are.
    /// @param period The period, or 0 for every period.
    /// @param step The step, or 0 for the whole period.
    /// @param byPlanner Whether they are the planner's, and not the feed's.
    /// @param figures The figures.
    function postFigures(
        Page calldata page,
        uint32 period,
        uint32 step,
        bool byPlanner,
        Figure[] calldata figures
    ) external onlyRole(byPlanner ? PLANNER : DEMAND_FEED) {
        uint32 current = REGISTRY.period();
        require(period == 0 || period >= current, WrongPeriod(period, current));
        _turn(postingOf[byPlanner ? Topic.PlannerFigures : Topic.FeedFigures][period][step], page);
        emit FiguresPosted(page, period, step, byPlanner, figures);
    }

    /// @dev Count a page, and say whether it completes its posting.
    function _turn(Posting storage posting, Page calldata page) private returns (bool complete) {
        bool same = page.digest == posting.digest && page.total == posting.total;
        uint32 posted = same ? posting.posted : 0;
        require(
            page.start == posted && posted < page.end && page.end <= page.total,
            PageOutOfOrder(page.start, posted)
        );
        (posting.digest, posting.posted, posting.total) = (page.digest, page.end, page.total);
        return page.end == page.total;
    }

    function _requireOpen(uint32 period) private view {
        uint32 current = REGISTRY.period();
        require(period == current, WrongPeriod(period, current));
    }
}
