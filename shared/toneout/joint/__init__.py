"""Dispatch and coverage as one model, after a dissertation on integrated fleet management.

Build a `problem.JointProblem`, pass it to `solve.solve`, and read the `plan.Solution`.
"""
