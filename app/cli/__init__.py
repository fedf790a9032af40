"""The command line. Only this package prints.

Command modules import the heavy libraries inside their functions, so that `--help` and the
quick commands start at once.
"""

import typer

from quotaflow.cli import (
    cases,
    compliance,
    consortium,
    inspection,
    operations,
    orders,
    report,
    run,
    scenarios,
    solve,
    study,
    trading,
)

app = typer.Typer(
    name="quotaflow",
    help="Design a supply network under carbon cap-and-trade, and run it against a ledger.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
run.register(app)
solve.register(app)
study.register(app)
report.register(app)
cases.register(app)
scenarios.register(app)
consortium.register(app)
compliance.register(app)
operations.register(app)
trading.register(app)
orders.register(app)
inspection.register(app)


def main() -> None:
    app()
