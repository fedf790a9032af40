"""Experiments on a case. Each study is one module, listed in `catalog`."""
