# The public API: each name imported here is in `quotaflow.__all__`.
from quotaflow.chain.errors import LedgerError as LedgerError
from quotaflow.chain.values import Event as Event
from quotaflow.chain.values import Position as Position
from quotaflow.errors import CancelledError as CancelledError
from quotaflow.errors import InfeasibleError as InfeasibleError
from quotaflow.errors import InputError as InputError
from quotaflow.errors import QuotaflowError as QuotaflowError
from quotaflow.errors import SolverError as SolverError
from quotaflow.errors import UnsupportedError as UnsupportedError
from quotaflow.operations.ledger import LedgerView as LedgerView
from quotaflow.operations.ledger import open_ledger as open_ledger
from quotaflow.operations.loading import case_from_tables as case_from_tables
from quotaflow.operations.loading import example_case as example_case
from quotaflow.operations.loading import read_case as read_case
from quotaflow.operations.loading import with_overrides as with_overrides
from quotaflow.operations.report import result_tables as result_tables
from quotaflow.operations.report import write_report as write_report
from quotaflow.operations.run import run as run
from quotaflow.operations.solve import score as score
from quotaflow.operations.solve import shadow_prices as shadow_prices
from quotaflow.operations.solve import solve as solve
from quotaflow.operations.solve import write_model as write_model
from quotaflow.operations.study import run_study as run_study
from quotaflow.optimizer.cases.case import Case as Case
from quotaflow.optimizer.model.extension import Model as Model
from quotaflow.optimizer.results import load_solution as load_solution
from quotaflow.optimizer.scoring import Score as Score
from quotaflow.optimizer.solution import Solution as Solution
from quotaflow.optimizer.studies.result import Study as Study
from quotaflow.simulation.result import Run as Run
from quotaflow.tables.findings import InputWarning as InputWarning

__version__: str
