"""The bridge from cvxpy's matrices to SCIP or HiGHS. It knows nothing about energy."""
