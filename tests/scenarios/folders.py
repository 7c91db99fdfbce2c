"""A small case as files, to be changed one file at a time."""

import pytest

from scenarios.base.errors import InputError
from scenarios.reading import read_case
from scenarios.review import review_case

FILES = {
    "case.toml": """name = "Three DCs"
start = 2025-03-03
days = 7

[[events]]
kind = "close_dc"
dc = "NA"
from = 2025-03-04
until = 2025-03-06
""",
    "dcs.csv": """dc,name,lat,lon,transit_capacity_m3
01,North,31.5,112.25,1500
NA,Hub,30.5,113.5,12000
B,South,29.25,114.5,
""",
    "lines.csv": """origin,destination,km,hours,hours_max,status,fixed_cost,modes
01,NA,200,3.5,4.25,existing,,
NA,B,180,3,4,existing,,17.5m|LTL
01,B,350,5.5,7,candidate,2500.5,
""",
    "demand.csv": """origin,destination,mean_m3,sd_m3,promised_hours
01,B,1234.5,100,12
01,NA,40,2.5,8
""",
}


def write_case(folder, **changed):
    """`lines_csv="..."` replaces lines.csv: with text, bytes, or None to leave it out."""
    folder.mkdir(exist_ok=True)
    named = {".".join(key.rsplit("_", 1)): content for key, content in changed.items()}
    for name, content in (FILES | named).items():
        if content is not None:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def case_with(folder, overrides=None, **changed):
    return read_case(write_case(folder, **changed), overrides)


def faults_of(action, *args, **keywords):
    with pytest.raises(InputError) as raised:
        action(*args, **keywords)
    return raised.value.faults


def only_fault(folder, overrides=None, **changed):
    (fault,) = faults_of(case_with, folder, overrides, **changed)
    return fault


def export_case(folder, files, settings=None):
    """A case of those files alone, by their names, with a case.toml of two lines."""
    for name, content in ({"case.toml": "start = 2025-03-03\ndays = 14\n"} | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_case(folder, settings)


def warnings_with(words, case, days=None):
    return [text for text in review_case(case, days).warnings if words in text]
