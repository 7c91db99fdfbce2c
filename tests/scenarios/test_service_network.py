import numpy as np

from scenarios.graph.service_network import ServiceNetwork
from tests.scenarios.networks import hub_case, pairs

CASE = hub_case(lines=pairs("AH HA HB HC BA BH BC", km=100))
NAMES = ["".join(pair) for pair in CASE.lines.pairs]


def next_lines(path, closed="", no_transit=""):
    usable = np.array([name != closed for name in NAMES])
    transit = np.array([dc != no_transit for dc in CASE.dcs.ids])
    legs = np.array([[NAMES.index(path[n : n + 2]) for n in range(len(path) - 1)]], np.int64)
    end = np.array([CASE.dcs.index[path[-1]]])
    _, lines = ServiceNetwork(CASE.lines, usable, transit).extend(legs, end)
    return [NAMES[line] for line in lines]


def test_a_path_is_extended_by_each_usable_line_that_makes_no_loop():
    assert next_lines("H") == ["HA", "HB", "HC"]
    assert next_lines("AH") == ["HB", "HC"]
    assert next_lines("AH", closed="HB") == ["HC"]
    assert next_lines("AHB") == ["BC"]


def test_a_path_may_begin_at_a_dc_with_no_transit_but_not_pass_through_it():
    assert next_lines("H", no_transit="H") == ["HA", "HB", "HC"]
    assert next_lines("AH", no_transit="H") == []
