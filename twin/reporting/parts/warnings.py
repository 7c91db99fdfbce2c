"""This module divides each warning into what a planner reads first, and the rest.

A warning says what is wrong, and then often names the setting or the option that cures it. A page
is read by people who never see those names, so it folds that part away.
"""

import re

from twin.reporting.content import ShownWarning
from twin.reporting.source import Source
from twin.reporting.vocabulary import capitalised
from twin.runs.folder import dotted_settings

_END_OF_A_SENTENCE = re.compile(r"\.(?=\s|$)|$")
_SETTING_OF_AN_EVENT, _OPTION = r"events\.\d+\.\w+", r"--[a-z][a-z-]+"
_COLUMN = r"[a-z_]+_(?:m3|kg|hours?|cost|max)(?!\.\w)"
_LETTERS_OF_A_LABEL = 40  # A shorter clause may be only the name of a file or of a result.


def shown_warnings(source: Source, warnings: list[str]) -> list[ShownWarning]:
    """Return the warnings, each with a beginning that names no setting, column or option."""
    keys = [key for key, _ in dotted_settings(source.settings) if "." in key or "_" in key]
    choices = "|".join([*map(re.escape, keys), _SETTING_OF_AN_EVENT, _COLUMN, _OPTION])
    technical = re.compile(rf"(?<![\w.-])({choices})(?!\w)(=?)")
    return [_divided(warning, technical) for warning in warnings]


def _divided(warning: str, technical: re.Pattern[str]) -> ShownWarning:
    if (first := technical.search(warning)) is None:
        return ShownWarning(warning)
    for marks in ([". "], ["; ", ": "]):  # A whole sentence is better than a clause.
        end = max(warning.rfind(mark, 0, first.start()) for mark in marks)
        if end >= _LETTERS_OF_A_LABEL:
            return ShownWarning(f"{warning[:end]}.", warning)
    # What is wrong cannot be told without the setting, so its name is turned into words.
    end = next(_END_OF_A_SENTENCE.finditer(warning, first.end())).end()
    sentence = technical.sub(_in_words, warning[:end])
    return ShownWarning(sentence if first.start() else capitalised(sentence), warning)


def _in_words(found: re.Match[str]) -> str:
    name, equals = found.groups()
    words = re.sub("[_-]+", " ", name.rpartition(".")[2]).strip().replace("m3", "m³")
    kind = "option" if name.startswith("--") else "setting"
    return f"the {kind} “{words}”{' at ' if equals else ''}"
