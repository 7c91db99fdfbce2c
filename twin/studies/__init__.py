"""A study evaluates several plans or policies on the same days, and says how sure each result is.

`validate`, `compare`, `sweep` and `stress` each build requests, pass them to
`evaluation.evaluate`, rank the results and put the answer into words.
"""
