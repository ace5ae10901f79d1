"""The mathematics: the robust QP, its solvers, plans and their certificate."""
