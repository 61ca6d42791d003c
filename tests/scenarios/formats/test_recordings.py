import math
import tracemalloc

import numpy as np
import pytest

from scenarios import Recording, Scenario, read_recordings
from scenarios.evaluation.pedestrian_fit import fit_pedestrians
from scenarios.formats.recordings.people import replayed
from scenarios.suites.encounters import make_encounters
from shields import InputError
from shields.storage.documents import write_toml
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
        ("id,t,x,y,label\n,s,m,m,\n# first, a remark", "{id},{frame},{x},{y},Walker", 15),
    ],
)
def test_every_layout_gives_the_same_tracks(tmp_path, header, template, fps):
    tracks = read_recordings([write(tmp_path, header, template)], fps)[0].tracks
    assert list(tracks) == ["1", "2"]
    expected = [(0.4 * tick, x, y) for person, tick, x, y in ROWS]
    assert np.vstack(list(tracks.values())) == pytest.approx(np.array(expected))


def walks(path, header, row, *, who=("ped",) * 4, rate=10, pace=1.3, step=1):
    """Each goes along x for 6 s."""
    rows = [
        row.format(
            id=n,
            label=label,
            frame=k * step,
            s=k * step / rate,
            x=pace * k * step / rate,
            y=3 * n,
            v=pace,
        )
        for n, label in enumerate(who)
        for k in range(round(6 * rate / step))
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows]))
    return path


def paces(*paths, **options):
    tracks = [t for each in read_recordings(paths, **options) for t in each.tracks.values()]
    return [round(np.ptp(track[:, 1]) / np.ptp(track[:, 0]), 3) for track in tracks]


@pytest.mark.parametrize("rate", [7.3, 23.98, 29.97, 60])
@pytest.mark.parametrize("columns", ["x_est,y_est,vx_est,vy_est", "x,y,xVelocity,yVelocity"])
def test_velocities_give_the_frame_rate(tmp_path, columns, rate):
    path = walks(tmp_path / "a.csv", f"id,frame,{columns}", "{id},{frame},{x},{y},{v},0", rate=rate)
    assert paces(path) == pytest.approx([1.3] * 4, abs=0.002)
    with pytest.warns(UserWarning, match=f"velocities suggest {rate:.3g} frames"):
        paces(path, fps=rate * 0.7)


@pytest.mark.parametrize(("rate", "step"), [(25, 1), (15, 10)])
def test_a_file_with_no_header_is_eths_only_if_its_people_walk_so(tmp_path, rate, step):
    path = walks(tmp_path / "a.txt", "", "{frame} {id} {x} {y}", rate=rate, step=step)
    with pytest.raises(InputError, match="give the frame rate"):
        paces(path)
    assert paces(path, fps=rate) == [1.3] * 4
    (tmp_path / "scene.toml").write_text(SMALL_SCENARIO + '[[recordings]]\nfile = "a.txt"')
    with pytest.warns(UserWarning, match="give the frame rate|suggests another"):
        assert len(Scenario.load(tmp_path / "scene.toml").pedestrians) == 5


@pytest.mark.parametrize("heading", ["label", "object_type", "What it is"])
def test_only_a_persons_label_makes_a_person(tmp_path, heading):
    who = ("TYPE_PEDESTRIAN", "walker.pedestrian.0007", "vehicle.audi.tt", "tricycle", "dog", "")
    path = walks(tmp_path / "a.csv", f"id,time,{heading},x,y", "{id},{s},{label},{x},{y}", who=who)
    told = []
    with pytest.warns(UserWarning, match="'dog' is no known label"):
        assert list(read_recordings([path], tell=told.append)[0].tracks) == ["0", "1"]
    assert "10 samples a second" in told[0]
    assert "positions in m; left out: 1 'vehicle.audi.tt', 1 'tricycle', 1 'dog'" in told[0]
    assert len(paces(path, people=["Dog", ""])) == 4


def test_a_data_set_is_read_as_published(tmp_path):
    data = tmp_path / "data"
    walks(data / "07_tracks.csv", "trackId,frame,xCenter,yCenter", "{id},{frame},{x},{y}", rate=25)
    (data / "07_tracksMeta.csv").write_text("trackId,class\n0,pedestrian\n1,car\n2,pedestrian")
    (data / "07_recordingMeta.csv").write_text("recordingId,frameRate\n7,25")
    (data / "groups.txt").write_text("1 2 3 4\n5 6")
    (tmp_path / "README.txt").write_text("Recorded in spring.")
    with pytest.warns(UserWarning, match="skipped|no known label") as caught:
        assert paces(tmp_path) == [1.3] * 2
    assert sum("skipped" in str(each.message) for each in caught) == 4
    (data / "08_tracks.csv").write_text("id,time,x,y\n1,0,0,0\n1,1,oops,0")
    with pytest.warns(UserWarning, match="skipped"), pytest.raises(InputError, match="oops"):
        paces(tmp_path)


def test_speeds_that_suggest_feet_are_pointed_out_and_the_unit_can_be_set(tmp_path):
    path = walks(tmp_path / "a.csv", "id,time,x,y", "{id},{s},{x},{y}", pace=1.3 / 0.3048)
    with pytest.warns(UserWarning, match="walk at 4.3 m/s.*--unit"):
        paces(path)
    assert paces(path, unit="ft") == [1.3] * 4


def test_a_glitch_costs_only_its_own_track(tmp_path):
    path = walks(tmp_path / "a.csv", "id,time,x,y", "{id},{s},{x},{y}", who=[""] * 12)
    path.write_text(path.read_text() + "\n2,1.05,400,0\n5,1.0,9,9")
    with pytest.warns(UserWarning, match="'5' in two places"), pytest.warns(match="'2' at 1.05 s"):
        (recording,) = read_recordings([path])
    assert len(recording.tracks) == 11
    assert recording.tracks["2"][[0, -1], 0].tolist() == [1.1, 5.9]


def test_each_case_is_a_recording_that_an_encounter_can_name(tmp_path):
    header, row = "case_id,track_id,time,agent_type,x,y", "{id},1,{s},pedestrian/bicycle,{x},{y}"
    path = walks(tmp_path / "a.csv", header, row)
    assert [each.case for each in read_recordings([path])] == list("0123")
    (document,) = make_encounters(read_recordings([path]), 1, 0, tmp_path)
    write_toml(tmp_path / "scene.toml", document)
    (person,) = Scenario.load(tmp_path / "scene.toml").pedestrians
    assert person.track[0][2] == 3 * int(document["recordings"][0]["case"])
    with pytest.raises(InputError, match="only vehicles"):
        paces(walks(path, header, row, pace=5))


def test_sumos_people_are_read_from_its_xml_and_its_csv(tmp_path):
    steps = [
        f'<timestep time="{t}"><vehicle id="a" x="{9 * t}" y="0" angle="90" speed="9"/>'
        f'<person id="a" x="{1.3 * t}" y="5" angle="90" speed="1.3"/></timestep>'
        for t in range(4)
    ]
    (tmp_path / "fcd.xml").write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")
    rows = [f"{t};a;{9 * t};0;;;\n{t};;;;a;{1.3 * t};5" for t in range(4)]
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y"
    (tmp_path / "fcd.csv").write_text("\n".join([header, *rows, "4;;;;;;"]))
    assert paces(tmp_path) == [1.3, 1.3]


def test_a_table_takes_only_a_few_times_its_size_in_memory(tmp_path):
    row = "{id},{s:.2f},{label},{x:.3f},{y:.3f}"
    path = walks(tmp_path / "a.csv", "id,time,type,x,y", row, who=["pedestrian"] * 600, rate=25)
    tracemalloc.start()
    assert len(paces(path)) == 600
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * path.stat().st_size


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
        ("id,time,x,y,type", "{id},{s},{x},{y},skater", "left out: 2 'skater'.*--people"),
        ("id,frame,x_est,y_est", "{id},{frame},{x},{y}", "walk at 2.79 m/s; give the frame rate"),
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
