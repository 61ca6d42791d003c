import csv
import json
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "robotaxi.py"


@pytest.fixture
def rides(cli, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["robotaxi.py", "--runs", "0"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    return pd.read_csv("rides.csv")


def test_build(cli):
    result = cli("fair build --horizon 10 --threshold 0.1 --costs 0.25,0.75 --json")
    assert json.loads(result.out)["expected_cost"] == pytest.approx(2.24951171875)


def test_apply_reports_what_its_decisions_show(cli, rides):
    summary = json.loads(
        cli("fair apply rides.csv --horizon 50 --threshold 0.1 --method dynamic --json").out
    )
    table = pd.read_csv("decisions.csv")
    rates, changed = table.groupby("group").decision.mean(), table.decision != (rides.score >= 0.5)
    assert summary["bias"] == pytest.approx(rates.max() - rates.min())
    assert summary["bias"] <= 0.1 < summary["unshielded_bias"]
    assert summary["cost"] == pytest.approx((2 * rides.score - 1).abs()[changed].sum())
    assert summary["accuracy"] == pytest.approx((table.decision == rides.label).mean())
    assert Path("decisions.png").exists()


def test_a_table_in_two_parts_gets_the_same_decisions(cli, rides):
    cli("fair build --horizon 30 --threshold 0.1 --criterion equal-opportunity -o s.json")
    cli("fair apply rides.csv --shield s.json -o whole.csv")
    for name, part in (("one", rides[:444]), ("two", rides[444:])):
        part.to_csv("part.csv", sep=";", decimal=",", index=False, encoding="utf-16")
        assert cli(f"fair apply part.csv --shield s.json --save s.json -o {name}.csv").status == 0
    parts = pd.concat(map(pd.read_csv, ("one.csv", "two.csv")), ignore_index=True)
    pd.testing.assert_frame_equal(parts, pd.read_csv("whole.csv"))


def test_a_batch_may_lack_a_group_or_a_label(cli):
    cli("fair build --horizon 4 --threshold 0.1 --groups Süd,Nord -o s.json")
    Path("r.csv").write_text("group,score,costs,labels\nSüd,1,7,1\nSu\u0308d,0,9,\n", "utf-8")
    assert "line 3 has no label" in cli("fair apply r.csv --shield s.json").err
    assert list(pd.read_csv("decisions.csv").cost) == [7, 9]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            "group,score\na,1\nb,0\nb,1\nc,1\n",
            "",
            "line 5, column 'group': expected only the two groups 'b' and 'a', got 'c'",
        ),
        ("group,cost\na,1\n", "", "missing column 'recommendation' or 'score'"),
        ("group,score\na,1\nb,0\n", "--criterion equal-opportunity", "missing column 'label'"),
        ("group,score\na,70\nb,0\n", "", "expected 0 to 1"),
        ("group,recommendation\na,yes\nb,maybe\n", "", "got 'maybe'"),
        ("", "--horizon 5000", "above the limit"),
        ("", "--method bounded-welfare --welfare 0.2,0.6", "meet the threshold"),
        ("", "--method bounded-welfare --welfare 0.4,0.45", "a horizon of 40 or more"),
        ("", "-o .", "folder"),
    ],
)
def test_names_what_is_wrong(cli, table, options, message):
    Path("r.csv").write_text(table)
    result = cli(f"fair apply r.csv --horizon 4 --threshold 0.1 {options}")
    assert (result.status, message in result.err) == (2, True), result.err
    assert not Path("decisions.csv").exists()


def test_a_table_with_its_own_columns_groups_and_scale(cli):
    rows = [f"{n},{'ABC'[n % 3]},{n % 10 + 1},=x,-{n}.5" for n in range(30)]
    Path("own.csv").write_text("\n".join(["id,Origin,decile,decision,score", *rows]))
    command = "fair apply own.csv --horizon 10 --threshold 0.3"
    for option, hint in [
        ("--column group=origin --column score=decile", "--column"),
        ("--groups C,A", "--groups"),
        ("--cut 7", "--cut"),
    ]:
        assert hint in cli(command).err
        command += f" {option}"
    assert "10 rows of other groups" in cli(command).err
    with Path("decisions.csv").open() as file:
        written = list(csv.DictReader(file))
    assert [int(row["id"]) for row in written] == [n for n in range(30) if n % 3 != 1]
    for row in written:
        assert row["recommendation"] == str(int(int(row["decile"]) >= 7))
        assert float(row["cost"]) == pytest.approx(abs(int(row["decile"]) - 7) / 6)
        assert (row["decision (given)"], row["score"]) == ("'=x", f"-{row['id']}.5")


def test_a_guessed_encoding_is_pointed_out_and_can_be_set(cli):
    Path("old.csv").write_bytes(("group,score\n" + "запад,0.9\nюж,0.2\n" * 5).encode("cp1251"))
    command = "fair apply old.csv --horizon 10 --threshold 0.3"
    assert "give --encoding" in cli(command).err
    assert "Warning" not in cli(f"{command} --encoding cp1251").err
    assert "запад" in Path("decisions.csv").read_text(encoding="utf-8")
    assert cli(f"{command} --encoding nonsense").status == 2
