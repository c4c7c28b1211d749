"""The manual's pages, and the tables in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}


def tables(page, heading):
    """Those from this heading to the next of its rank, each as rows of cells, the header first."""
    text = re.sub(r"```.*?```", "", PAGES[page], flags=re.S)
    rank, rest = re.split(rf"^(#+) {re.escape(heading)}\n", text, maxsplit=1, flags=re.M)[1:]
    section = re.split(rf"^#{{1,{len(rank)}}} ", rest, maxsplit=1, flags=re.M)[0]
    return [
        [
            [cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]]
            for row in rows.splitlines()
            if not row.startswith("|--")
        ]
        for rows in re.findall(r"(?:^\|.*\n)+", section, re.M)
    ]


def table(page, heading):
    return tables(page, heading)[0]
