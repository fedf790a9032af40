"""Experiments on a case. Each study is one module, listed in `catalog`.

A study is a function from a case, a `StudyRequest` and a `Runner` to a `StudyResult`, which holds
rows, sentences and the panels to draw. It hands its jobs to `runner.run`, which spreads and stores
them, or to `runner.along`, which also starts them from their neighbours' designs.
"""
