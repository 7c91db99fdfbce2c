"""This module gathers what planned and replayed days both show about their operation."""

from twin.reporting.content import Section
from twin.reporting.parts.freight import freight_sections, freight_sentences
from twin.reporting.parts.responses import response_sections, response_sentences
from twin.reporting.parts.trucks import truck_sections, truck_sentences
from twin.reporting.source import Source


def operation_sections(source: Source) -> list[Section]:
    """Return the sections on freight, capacity and trucks, as far as the run has them."""
    responses = response_sections(source, source.summary.upgrades)
    return [*freight_sections(source), *responses, *truck_sections(source)]


def operation_sentences(source: Source) -> list[str]:
    """Return the sentences on freight, capacity and trucks, as far as the run has them."""
    return [*freight_sentences(source), *response_sentences(source), *truck_sentences(source)]
