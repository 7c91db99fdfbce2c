"""The model as rows and columns, and the one place that calls OR-Tools' MathOpt."""
