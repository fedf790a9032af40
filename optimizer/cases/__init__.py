"""Cases: what they hold, and how they are read, checked, written and generated."""

from quotaflow.optimizer.cases import tables as tables  # Declares them, for every module here.
