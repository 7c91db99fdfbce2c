"""The pages of the manual, and their fenced blocks."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page):
    """Each fenced block's language, the file that it stands for if it names one, and its text."""
    fence = r'^```(\w*)(?: title="(.*)")?\n((?:.*\n)*?)```$'
    return re.findall(fence, PAGES[page].read_text(encoding="utf-8"), re.MULTILINE)
