"""This module builds the first screen of a page, and the lists of lines that go with an answer."""

from collections.abc import Sequence

import pandas as pd

from scenarios.base.phrases import some_of
from twin.reporting.answers import sentences_of
from twin.reporting.content import Field, Figure, Overview, Table
from twin.reporting.parts.warnings import shown_warnings
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import date_text
from twin.runs.summary import BoughtUpgrade, DisruptionResponse, Ends

_LINES_PRINTED = 12


def overview_of(
    source: Source,
    closed: Sequence[str] | None,
    figures: Sequence[Figure],
    colour: str,
    lines_title: str = "",
) -> Overview:
    """Return the first screen. Its headline is the decision, after what is `closed`, if given."""
    decision, reasons, details = sentences_of(source)
    if closed is not None and (source.summary.findings or not source.summary.answer):
        decision = f"{source.headline_start(closed)}, {decision[0].lower()}{decision[1:]}"
    warnings = shown_warnings(source, source.summary.warnings)
    return Overview(
        decision, reasons, figures, colour, lines_title, warnings=warnings, details=details
    )


def response_table(source: Source, responses: Sequence[DisruptionResponse]) -> list[Table]:
    """Return the table of what was chosen for each disruption, if there were several choices."""
    if len(responses) < 2:
        return []
    rows = pd.DataFrame(
        {
            "day": date_text(response.day),
            "disrupted": ", ".join(map(source.name_of, response.disrupted)),
            "lines": ", ".join(map(source.name_of, keys_of(response.opened))) or "none",
            "upgrades": ", ".join(f"{n} at {source.names[dc]}" for dc, n in response.upgrades),
            "replays": response.replays,
        }
        for response in responses
    )
    fields = [Field("day", "From"), Field("disrupted", "Disrupted"), Field("lines", "New lines")]
    fields += [Field("upgrades", "Upgrades")] if rows.upgrades.any() else []
    fields += [Field("replays", "Replays", "")] if rows.replays.nunique() > 1 else []
    return [Table("The response to each disruption", "", fields, rows)]


def what_to_open(
    opened: Sequence[Ends],
    upgrades: Sequence[BoughtUpgrade],
    responses: Sequence[DisruptionResponse] = (),
) -> list[Block]:
    """Return the printed names of the new lines and upgrades, for each of any `responses`."""
    blocks: list[Block] = []
    if opened and len(responses) > 1:
        rows = [
            (str(r.day), some_of(r.disrupted), some_of(keys_of(r.opened), _LINES_PRINTED) or "none")
            for r in responses
        ]
        headers = ("From", "Disrupted", "New lines")
        blocks.append(Listing(headers, rows, text_columns=(0, 1, 2), rest_in="the report"))
    elif opened:
        blocks.append(Paragraph(f"New lines: {some_of(keys_of(opened), _LINES_PRINTED)}"))
    if upgrades:
        blocks.append(Paragraph(f"Upgrades: {some_of([f'{u.name} at {u.dc}' for u in upgrades])}"))
    return blocks
