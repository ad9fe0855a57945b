"""Models written once, as arrays, and two thin backends that solve them: Gurobi and SCIP."""
