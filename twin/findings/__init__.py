"""This package holds the findings from which every answer is written.

A finding is a typed record of one claim together with the figures behind it, and its sentence is
computed from those figures alone. `evidence` has the figures and comparisons, and `answer` has the
base class and the rule that an answer has at most four sentences and six figures. The other modules
hold the findings of each kind of run. "Costs" and "saves" always mean money.
"""
