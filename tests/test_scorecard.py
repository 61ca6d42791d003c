"""The scorecard's bookkeeping, and that the manual holds its tables and no others."""

import json
import re
from pathlib import Path

import pytest

from benchmarks.scorecard import jobs, lot, manual, scenes
from benchmarks.scorecard.tables import Row, Table, for_terminal, no_worse
from scenarios import compare, find_scenario

SAVED = json.loads((jobs.ROOT / "benchmarks/scorecard/saved/full-reported.json").read_text("utf-8"))


def test_no_table_of_the_manual_is_typed_by_hand():
    places = set()
    for page, text in manual.pages(SAVED).items():
        assert page.read_text("utf-8") == text
        places |= set(re.findall(r"<!-- scorecard: (.+?) -->", text))
    assert places == {
        "headline",
        *(n for section in SAVED for n in manual.tables_of(section, SAVED)),
    }


def test_totals_add_up_and_keep_extremes():
    totals = {}
    for number in (3, 1, 2):
        jobs.add(
            totals, {"a": {"sum": number, "max_x": number, "min_x": number, "seeds": [number]}}
        )
    assert totals == {"a": {"sum": 6, "max_x": 3, "min_x": 1, "seeds": [3, 1, 2]}}


def noted(log, number):
    with Path(log).open("a") as file:
        file.write(f"{number} ")
    if Path(f"{log}.stop").exists() and number == 3:
        raise KeyboardInterrupt
    return {"sum": number}


def test_a_run_resumes_after_an_interruption_and_a_torn_line(tmp_path):
    log, journal = tmp_path / "log", tmp_path / "journal"
    work = [jobs.Job("all", noted, (str(log),), (number,), alone=True) for number in range(1, 5)]
    (stop := tmp_path / "log.stop").touch()
    with pytest.raises(KeyboardInterrupt):
        jobs.run(work, journal, 1)
    stop.unlink()
    journal.write_bytes(journal.read_bytes()[:-3])
    assert jobs.run(work, journal, 1) == {"all": {"sum": 10}}
    assert log.read_text().split() == ["1", "2", "3", "2", "3", "4"]


def test_tuning_and_reported_seeds_never_meet():
    tuning, reported = (jobs.Plan(True, name).some_seeds(0, 100_000) for name in jobs.FIRST_SEEDS)
    assert tuning[-1] < reported[0]


def test_it_gives_what_compare_does_beside_the_target_and_the_last_run(layers, simulator):
    names = "none", "last-moment", "aeb"
    totals = {
        "lot": jobs.do(jobs.Job("", scenes.in_suite, ("valet", names, scenes.Conditions()), (0, 1)))
    }
    results = compare(find_scenario("valet"), names, [0, 1], simulator, layers).summary()["results"]
    for name, result in results.items():
        assert totals["lot"][name]["contacts"] == result["judge"]["contacts"]["count"]
        assert totals["lot"][name]["progress_m"] / 2 == pytest.approx(result["progress_m"]["mean"])
    (table,) = lot.tables(totals)
    last = table._replace(rows=[table.rows[0]._replace(cells=["earlier"])])
    assert re.search(r"Contacts in 2 drives .* earlier +none: MISSED", for_terminal(table, last))


@pytest.mark.parametrize(("now", "verdict"), [(2, "no worse: met"), (3, "no worse: MISSED")])
def test_a_figure_that_has_got_worse_is_missed_and_names_its_seeds(now, verdict):
    new, last = (Table("", "", ["a"], [Row("hits", [str(n)], no_worse(n), [77])]) for n in (now, 2))
    text = for_terminal(new, last)
    assert (verdict in text, "seeds 77" in text) == (True, now == 3)
