"""Real workers that start at once, because they are forked from one that has loaded the solver."""

import multiprocessing
import os
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from quotaflow.operations.what_if import worker
from quotaflow.operations.what_if.changes import Terms

_FORKING = multiprocessing.get_context("forkserver")
_FORKING.set_forkserver_preload(
    [
        __name__,
        "pytest",
        "quotaflow.optimizer.solving.solve",
        "quotaflow.optimizer.solving.shadow",
        "matplotlib.figure",
    ]
)


class Workers:
    """Stands in for `Popen`. `asked` lists each job's folder and terms."""

    def __init__(self):
        self.asked, self._processes = [], []
        self._is_held = _FORKING.RawValue("b", False)

    def __call__(self, line, **_):
        kind, folder, gap, seconds = line[-4:]
        self.asked.append((Path(folder), Terms(float(gap), float(seconds) or None)))
        self._processes.append(_Process(self._is_held, kind, *self.asked[-1]))
        return self._processes[-1]

    def hold(self, is_held):
        """Keep the workers that have not begun yet from beginning, or let them."""
        self._is_held.value = is_held

    @contextmanager
    def held(self):
        self.hold(True)
        yield
        self.hold(False)

    def end(self):
        for process in self._processes:
            process.kill()


class _Process:
    def __init__(self, *job):
        (inner_input, self.stdin), (self._output, inner_output) = (
            _FORKING.Pipe(duplex=False) for _ in range(2)
        )
        self._process = _FORKING.Process(target=_work, args=(inner_input, inner_output, *job))
        self._process.start()
        inner_input.close()
        inner_output.close()
        self.pid, self.returncode = self._process.pid, None
        self.stdout = os.fdopen(self._output.fileno(), "rb", closefd=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.join()
        self.returncode = self._process.exitcode

    def kill(self):
        with suppress(ProcessLookupError):
            self._process.kill()


def _work(standard_input, standard_output, is_held, *job):
    os.dup2(standard_input.fileno(), 0)
    os.dup2(standard_output.fileno(), 1)
    while is_held.value:
        time.sleep(0.02)
    worker.main(*job)
