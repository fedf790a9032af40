"""Solving a case or a given design: choosing a method, proving its answer, and pricing quota."""
