import math

import numpy as np
import pytest

from scenarios import Recording, Scenario, read_recordings
from scenarios.evaluation.pedestrian_fit import fit_pedestrians
from scenarios.formats.recordings import replayed
from shields import InputError
from tests.builders import SMALL_SCENARIO

ROWS = [
    (person, tick, person + 0.5 * tick, 2.0 - 0.25 * tick) for person in (1, 2) for tick in range(6)
]


def write(tmp_path, header, template, name="tracks.csv"):
    lines = [
        template.format(
            id=person,
            s=0.4 * tick,
            ms=400 * tick,
            frame=780 + 6 * tick,
            x=x,
            y=y,
            cx=100 * x,
            cy=100 * y,
        )
        for person, tick, x, y in ROWS
    ]
    np.random.default_rng(0).shuffle(lines)
    (tmp_path / name).write_text("\n".join([header, *lines]))
    return tmp_path / name


@pytest.mark.parametrize(
    ("header", "template", "fps"),
    [
        ("id,time,x,y", "{id},{s},{x},{y}", None),
        ("Walks\nY [cm];X [cm];Timestamp_ms;Track ID", "{cy};{cx};{ms};{id}.0", None),
        ("id\tt (ms)\tx\ty", "{id}\t{ms}\t{x}\t{y}", None),
        ("frame,id,x,y", "{frame},{id},{x},{y}", 15),
        ("", "  {frame:e}  {id:e}  {x:e}  0  {y:e}  0  0  0", None),
        ("Walks by the hotel", "{frame} {id} {x} {y}", None),
        ("# id time [s] x [meters] y [m]", "{id} {s} {x} {y}", None),
        ("id,t,x,y,label\n,s,m,m,\n# first, a remark", "{id},{frame},{x},{y},Carl", 15),
    ],
)
def test_every_layout_gives_the_same_tracks(tmp_path, header, template, fps):
    tracks = read_recordings([write(tmp_path, header, template)], fps)[0].tracks
    assert list(tracks) == ["1", "2"]
    expected = [(0.4 * tick, x, y) for person, tick, x, y in ROWS]
    assert np.vstack(list(tracks.values())) == pytest.approx(np.array(expected))


def test_a_citr_folder_has_its_own_rate_and_leaves_out_the_vehicle(tmp_path):
    for label in ("ped", "veh"):
        write(
            tmp_path,
            "id,frame,label,x_est,y_est",
            f"{{id}},{{frame}},{label},{{x}},{{y}}",
            f"{label}.csv",
        )
    (recording,) = read_recordings([tmp_path])
    assert recording.tracks["1"][-1, 0] == pytest.approx(30 / 29.97)
    with pytest.raises(InputError, match="only vehicles"):
        read_recordings([tmp_path / "veh.csv"])


def test_unlabelled_milliseconds_are_recognised_aloud(tmp_path):
    with pytest.warns(UserWarning, match="as milliseconds"):
        (recording,) = read_recordings([write(tmp_path, "id,time,x,y", "{id},{ms},{x},{y}")])
    assert recording.tracks["1"][-1, 0] == 2


@pytest.mark.parametrize(
    ("header", "template", "message"),
    [
        ("frame,id,x,y", "{frame},{id},{x},{y}", "give the frame rate"),
        ("id,time,x,y", "{id},{s},{cx},{cy}", "would walk at 140 m/s"),
        ("id,time,x [px],y", "{id},{s},{x},{y}", "not px"),
        ("id,time,x,y", "7,{s},{x},{y}", "in two places at once"),
        ("", "{id},{s},{x},{y}", "has no header"),
        ("id,time,x,y\n1,0.2,500,0", "{id},{s},{x},{y}", "jumps|would walk"),
        ("id,x,y", "{id},{x},{y}", "missing column 'time'"),
    ],
)
def test_names_what_is_wrong(tmp_path, header, template, message):
    with pytest.raises(InputError, match=message):
        read_recordings([write(tmp_path, header, template)])


def test_a_scenario_replays_a_stretch_and_people_walk_on(tmp_path):
    write(tmp_path, "id,time,x,y", "{id},{s},{x},{y}")
    (path := tmp_path / "scene.toml").write_text(
        SMALL_SCENARIO + '[[recordings]]\nfile = "tracks.csv"\nstart = -1'
    )
    scenario = Scenario.load(path)
    states = scenario.scene().walker_states()
    assert [person.name for person in scenario.pedestrians] == [None, "person 1", "person 2"]
    assert states[20, 1, :2] == pytest.approx([1, 2])
    assert states[:, 1, 2:] == pytest.approx(np.tile([1.25, -0.625], (401, 1)))
    scenario.save(path)
    assert Scenario.load(path) == scenario
    assert not replayed(read_recordings([tmp_path / "tracks.csv"])[0], 3.0, 10.0)


def crowd(swerve_rate, count=200):
    """Velocities that hold for a second, and then drift by 0.1 m/s or swerve by a further 0.4."""
    random, tracks = np.random.default_rng(0), {}
    for person in range(count):
        swerves = random.random((12, 2)) < -math.expm1(-swerve_rate)
        changes = random.normal(0, 0.1, (12, 2)) + swerves * random.normal(0, 0.4, (12, 2))
        velocities = np.array([1.5, 0]) + np.cumsum(changes, axis=0)
        tracks[str(person)] = np.column_stack([np.arange(12), np.cumsum(velocities, axis=0)])
    return [Recording(None, tracks)]


def test_the_fit_recovers_heavy_tails():
    fit = fit_pedestrians(crowd(0.3))
    assert (fit.fitted_tracks, fit.kept_tracks) == (150, 50)
    assert fit.motion.velocity_noise == pytest.approx(0.1, rel=0.1)
    assert fit.motion.swerve_noise == pytest.approx(0.4, rel=0.2)
    assert fit.motion.swerve_rate == pytest.approx(0.3, rel=0.25)
    observed, predicted, gaussian = (
        shares[7:].sum() for shares in (fit.observed, fit.predicted, fit.gaussian)
    )
    assert gaussian < observed / 3 < predicted < 3 * observed


def test_too_little_to_fit_is_refused():
    with pytest.raises(InputError, match="expected at least 25 s"):
        fit_pedestrians(crowd(0.3, count=1))
