"""ADMM as the solver of a node, after Chen and Goulart.

See their "An Early Termination Technique for ADMM in Mixed Integer Conic Programming", whose equation
numbers these modules use.
"""
