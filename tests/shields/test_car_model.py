import json

import pytest

from shields import CarModel, InputError


@pytest.fixture
def saved(car, tmp_path):
    car.save(tmp_path / "car.json")
    return tmp_path / "car.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_reads_back_however_it_was_saved(car, saved, encoding):
    saved.write_bytes(saved.read_text().replace("\n", "\r\n").encode(encoding))
    assert CarModel.load(saved) == car


def test_says_where_it_came_from(saved):
    source = json.loads(saved.read_text())["source"]
    assert (source["fmu"], source["seed"], len(source["fmu_sha256"])) == ("Reference car", 0, 64)


def remove_brakes(document):
    for row in document["responses"]:
        row[0] = row[-1]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=2), "version: expected 1, got 2"),
        (lambda d: d.pop("format"), "not a roadshield car model"),
        (lambda d: d.update(widht=2), "widht: unknown key; did you mean 'width'"),
        (lambda d: d.update(time_step=float("nan")), "time_step: expected a finite number"),
        (lambda d: d["pedals"].reverse(), "pedals: expected rising"),
        (lambda d: d["responses"].pop(), "responses: expected 27 rows"),
        (remove_brakes, "does not stop the car"),
    ],
)
def test_names_what_is_wrong(saved, damage, message):
    document = json.loads(saved.read_text())
    damage(document)
    saved.write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"car\.json: .*{message}"):
        CarModel.load(saved)
