// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IAccessControl} from "@openzeppelin/contracts/access/IAccessControl.sol";
import {DEMAND_FEED, IRegistry, PLANNER} from "./IRegistry.sol";

/// @title Demand and plans
/// @notice No contract computes with these figures, so they live in events. Storage holds only
/// what keeps them in order. Roles are those of the registry.
/// @dev Quantities are in billionths of a unit. Shares and scenario prices are scaled by 1e18.
contract Planning {
    struct Outage {
        string site;
        uint256 availableShare;
    }

    /// @dev `demand` follows the customers of the latest forecast. A `price` of
    /// `type(uint256).max` means that the scenario has none of its own.
    struct Scenario {
        string name;
        uint256 probability;
        uint256 price;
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
        uint256 quantity;
    }

    IRegistry public immutable REGISTRY;

    /// @notice The hash of the case. Its costs are confidential, so it stays off chain.
    bytes32 public caseHash;
    /// @notice How many customers the latest forecast has.
    uint256 public customerCount;
    /// @notice How many scenarios the latest forecast announced.
    uint32 public scenarioCount;
    /// @notice How many of those have been posted.
    uint32 public scenariosPosted;
    /// @notice How many instalments of a period's demand have been posted.
    mapping(uint32 period => uint32 steps) public stepsPosted;

    event ForecastPosted(string[] customers, uint256[] demand, uint32 scenarios);
    event ScenarioPosted(Scenario scenario);
    event DemandPosted(uint32 indexed period, uint32 step, uint32 steps, Scenario actual);
    event DesignCommitted(bytes32 caseHash, Choice[] design, Flow[] baseline);
    event PlanPosted(uint32 indexed period, uint32 step, Flow[] flows, string cause);

    error WrongCustomerCount(uint256 given, uint256 expected);
    error ScenariosOutOfOrder(uint32 posted, uint32 announced);
    error StepOutOfOrder(uint32 step, uint32 posted);
    error WrongPeriod(uint32 given, uint32 current);

    modifier onlyRole(bytes32 role) {
        require(
            REGISTRY.hasRole(role, msg.sender),
            IAccessControl.AccessControlUnauthorizedAccount(msg.sender, role)
        );
        _;
    }

    modifier during(uint32 period) {
        uint32 current = REGISTRY.period();
        require(period == current, WrongPeriod(period, current));
        _;
    }

    constructor(IRegistry registry, bytes32 initialCaseHash) {
        REGISTRY = registry;
        caseHash = initialCaseHash;
    }

    /// @notice Post a forecast and announce its scenarios. They replace all earlier ones.
    function postForecast(string[] calldata customers, uint256[] calldata demand, uint32 scenarios)
        external
        onlyRole(DEMAND_FEED)
    {
        (customerCount, scenarioCount, scenariosPosted) = (customers.length, scenarios, 0);
        _checkCustomers(demand.length);
        emit ForecastPosted(customers, demand, scenarios);
    }

    /// @notice Post the scenarios that follow the `posted` already there.
    function postScenarios(uint32 posted, Scenario[] calldata scenarios)
        external
        onlyRole(DEMAND_FEED)
    {
        uint256 total = posted + scenarios.length;
        require(
            posted == scenariosPosted && total <= scenarioCount,
            ScenariosOutOfOrder(scenariosPosted, scenarioCount)
        );
        scenariosPosted = uint32(total);
        for (uint256 i = 0; i < scenarios.length; ++i) {
            Scenario calldata scenario = scenarios[i];
            _checkCustomers(scenario.demand.length);
            emit ScenarioPosted(scenario);
        }
    }

    /// @notice Post instalment `step` (from 1) of `steps` of the period's actual demand. Posting
    /// a step again revises it.
    function postDemand(uint32 period, uint32 step, uint32 steps, Scenario calldata actual)
        external
        onlyRole(DEMAND_FEED)
        during(period)
    {
        uint32 posted = stepsPosted[period];
        require(step != 0 && step <= steps && step <= posted + 1, StepOutOfOrder(step, posted));
        _checkCustomers(actual.demand.length);
        if (step > posted) stepsPosted[period] = step;
        emit DemandPosted(period, step, steps, actual);
    }

    /// @notice Commit to what is built, the baseline flows, and the case they were chosen for.
    function commitDesign(bytes32 forCase, Choice[] calldata design, Flow[] calldata baseline)
        external
        onlyRole(PLANNER)
    {
        caseHash = forCase;
        emit DesignCommitted(forCase, design, baseline);
    }

    /// @notice Post the flows planned for a step, and the event that led to them, if one did.
    function postPlan(uint32 period, uint32 step, Flow[] calldata flows, string calldata cause)
        external
        onlyRole(PLANNER)
        during(period)
    {
        emit PlanPosted(period, step, flows, cause);
    }

    function _checkCustomers(uint256 given) private view {
        require(given == customerCount, WrongCustomerCount(given, customerCount));
    }
}
