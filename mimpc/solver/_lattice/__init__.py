"""The search with inherited bounds, for problems whose variables all sit on a few levels.

Write P = L'DL with L unit lower triangular, and let y be any dual point. Then

    f(x) = d(y) + sum_i D_i (x_i - centre_i)^2 / 2 + sum_r s_r(x),

where d is the dual value, centre_i depends on x_0 .. x_(i-1) only, and s_r is y_r times the slack of
row or bound r, which is non-negative on the feasible set. Fixing the variables in order, the terms
that are already determined bound every descendant, at O(n) a node. With y = 0 this is a sphere
decoder; ADMM supplies a better y where that blows up.
"""
