import pytest

from scenarios.base.errors import InputError
from scenarios.bundled import write_template, wuhan_case
from scenarios.graph.shortest import offered_routes
from scenarios.model.digest import case_digest
from scenarios.model.state import state_on
from scenarios.reading import read_case
from scenarios.review import review_case


def test_the_wuhan_case_is_of_the_papers_size_and_says_that_it_is_synthetic():
    case = wuhan_case()
    state = state_on(case, case.planning_date)
    size = (len(case.dcs), len(case.demand), state.line_up.sum(), len(offered_routes(case, state)))
    assert size == (14, 78, 78, 284) and "synthetic" in case.settings.name


def test_both_templates_are_one_case_with_a_closure_to_plan_for(tmp_path):
    write_template(tmp_path / "folder")
    assert write_template(tmp_path / "book", excel=True) == [tmp_path / "book" / "case.xlsx"]
    case = read_case(tmp_path / "folder")
    assert case_digest(case) == case_digest(read_case(tmp_path / "book"))
    assert case.lines.candidate.any()
    (warning,) = review_case(case).warnings
    assert "suspends" in warning


def test_a_template_overwrites_nothing(tmp_path):
    (tmp_path / "lines.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match="exists already"):
        write_template(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
