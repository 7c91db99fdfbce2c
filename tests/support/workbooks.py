"""This module reads back the workbooks that the product writes."""

from python_calamine import load_workbook

from scenarios.reading.files.workbooks import sheet_and_merged_ranges


def sheets_of(file):
    """Return the rows of each sheet by its name, from a path or an open file."""
    book = load_workbook(file)
    return {name: sheet_and_merged_ranges(book, name)[0].to_python() for name in book.sheet_names}
