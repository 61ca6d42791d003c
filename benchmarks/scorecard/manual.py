"""Makes the tables of a run, and writes those of the full one into the manual."""

from . import (
    games,
    lot,
    r157,
    recordings,
    search,
    speed,
    standards,
    steering,
    street,
    sumo,
    towns,
    walks,
)
from .headline import headline
from .jobs import ROOT
from .tables import filled, markdown

SECTIONS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        *(street, lot, recordings, walks, standards, r157),
        *(steering, sumo, search, games, towns, speed),
    )
}
PAGES = ROOT / "docs" / "results.md", ROOT / "README.md"


def tables_of(section, saved):
    """`saved` has, by section, the `commit` of each group and its `totals`."""
    totals = saved.get(section, {}).get("totals")
    return {each.name: each for each in SECTIONS[section].tables(totals)} if totals else {}


def pages(saved):
    """Each page's text, with the tables of this run."""
    tables, stamps = {}, {}
    for section in saved:
        found = tables_of(section, saved)
        tables, stamps = tables | found, stamps | dict.fromkeys(found, saved[section]["commit"])
    texts = {name: markdown(table, f"commit {stamps[name]}") for name, table in tables.items()}
    if "street-exact" in tables:
        used = (
            stamps[name]
            for name in ("street-exact", "interaction", "ncap", "lot")
            if name in stamps
        )
        texts["headline"] = markdown(
            headline(tables), f"commit {' and '.join(dict.fromkeys(used))}"
        )
    return {page: filled(page.read_text(encoding="utf-8"), texts) for page in PAGES}
