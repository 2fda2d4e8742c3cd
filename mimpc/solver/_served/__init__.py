"""Nodes that Python solves while the search is paused: with OSQP, or with Clarabel's interior-point method.

Neither library is trusted with a decision. Their duals are corrected, then certified like any others.
"""
