"""The general branch-and-bound, for any mix of integer and continuous variables.

The tree owns bounds, branching and incumbents. A relaxation (dense kernels or OSQP) supplies
primal and dual points for each node, and ``_certificates`` turns those into proofs.
"""
