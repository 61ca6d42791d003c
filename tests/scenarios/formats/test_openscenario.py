"""Expressions, parameters, catalogs and variations; and files that must be refused quickly."""

import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios import find_scenario
from scenarios.formats.openscenario.expressions import substitute
from shields import CarBody, InputError
from tests.openscenario_files import (
    at,
    drive,
    nest,
    openscenario,
    parameter,
    put,
    speed,
    steps,
    tag,
    values,
    vehicle,
    write_scenario,
    write_variation,
)

pytestmark = pytest.mark.usefixtures("empty_folder")

SUMS = st.recursive(
    st.integers(1, 9).map(lambda n: f"{n}.5"),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("{} / 4".format),
    ),
    max_leaves=12,
)


@given(SUMS)
def test_arithmetic_binds_as_in_python(text):
    assert float(substitute(f"${{{text}}}", {})) == pytest.approx(eval(text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("round(2.5) + floor(-0.5) + ceil(0.1)", "3"),
        ("7 % 4 * sign(-2)", "-3"),
        ("max(abs(-1e1), min(sqrt(4), 3))", "10"),
        ("acos(cos(pi))", repr(math.pi)),
        ("not $on or true and false", "false"),
    ],
)
def test_functions_and_logic(text, value):
    assert substitute(f"${{{text}}}", {"on": "true"}) == value


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getpid()",
        "2 ** 3",
        "1 / 0",
        "pow(10, 999)",
        "sqrt(-1)",
        "1e308 * 10",
        "nan",
        "1 +",
        "",
        "(1",
        "$nobody",
        "$word",
        "(" * 99 + "1" + ")" * 99,
        "1+" * 999 + "1",
    ],
)
def test_a_bad_expression_is_refused_with_its_line(text):
    file = write_scenario(
        {}, parameters=[parameter("word", "left", kind="string"), parameter("x", f"${{{text}}}")]
    )
    line = line_of('name="x"')
    with pytest.raises(
        InputError, match=f"test.xosc: line {line}: <ParameterDeclaration> value: cannot work out"
    ):
        find_scenario(file)(0).document()


def line_of(words, file="test.xosc"):
    return Path(file).read_text().split(words)[0].count("\n") + 1


def with_catalog(*entries, reference, folder="cars"):
    Path("cars").mkdir(exist_ok=True)
    Path("cars/all.xosc").write_text(openscenario(tag("Catalog", *entries, name="Fleet")))
    places = nest("CatalogLocations/VehicleCatalog/Directory", path=folder)
    return write_scenario(
        {}, things={"Ego": reference}, more=places, parameters=[parameter("size", 3)]
    )


def entry(name, *assignments):
    return tag(
        "CatalogReference",
        tag("ParameterAssignments", *assignments),
        catalogName="Fleet",
        entryName=name,
    )


VAN = vehicle(
    "van", "$long", "${$long / 3}", more=tag("ParameterDeclarations", parameter("long", 4.5))
)


@pytest.mark.parametrize("folder", ["cars", ".\\CARS\\", "./cars/../cars"])
def test_a_catalog_entry_takes_its_parameters(folder):
    longer = tag("ParameterAssignment", parameterRef="long", value="${2 * $size}")
    assert find_scenario(with_catalog(VAN, reference=entry("van", longer), folder=folder))(
        0
    ).body == CarBody(6, 2)
    assert find_scenario(with_catalog(VAN, reference=entry("van"), folder=folder))(
        0
    ).body == CarBody(4.5, 1.5)


def doubling(depth):
    return [
        tag("Vehicle", entry(f"v{n + 1}") * 2 * (n < depth), name=f"v{n}") for n in range(depth + 1)
    ]


@pytest.mark.parametrize(
    ("entries", "reference", "words"),
    [
        ([VAN], entry("vann"), "has no entry 'vann'; did you mean 'van'"),
        (
            [VAN],
            entry("van", tag("ParameterAssignment", parameterRef="lung", value=1)),
            "no parameter 'lung'",
        ),
        (
            [tag("Vehicle", entry("b"), name="a"), tag("Vehicle", entry("a"), name="b")],
            entry("a"),
            "form a cycle",
        ),
        (doubling(40), entry("v0"), "past the limit of 10,000 references"),
    ],
)
def test_a_bad_catalog_is_refused(entries, reference, words):
    with pytest.raises(InputError, match=words):
        find_scenario(with_catalog(*entries, reference=reference))(0).document()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_and_line_end_reads_alike(encoding, simulator):
    file = write_scenario({"Zoë": put(at(40)) + speed(2)})
    plain = drive(file, simulator)
    for path in (Path(file), Path("road.xodr")):
        path.write_bytes(("\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    again = drive(file, simulator)
    assert again.car_names == ("Zoë",)
    assert again.collisions == plain.collisions != ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><OpenSCENARIO a="&y;"/>',
            "entity 'x' is refused",
        ),
        (
            '<!DOCTYPE a [<!ENTITY x SYSTEM "road.xodr">]><OpenSCENARIO>&x;</OpenSCENARIO>',
            "entity 'x' is refused",
        ),
        ("<a>" * 500 + "</a>" * 500, "nested deeper"),
        ("<OpenSCENARIO>\n<FileHeader>", "line 2: not valid XML"),
        ("", "not valid XML"),
        ("<OpenDRIVE/>", "no OpenSCENARIO"),
        (openscenario(minor=7), "from 1.0 to 1.3, got 1.7"),
        (openscenario(tag("Catalog", name="x")), "no scenario"),
    ],
)
def test_a_file_that_is_no_scenario_is_refused(text, words):
    Path("bad.xosc").write_text(text)
    with pytest.raises(InputError, match=f"bad.xosc: .*{words}"):
        find_scenario("bad.xosc")


@pytest.fixture
def template():
    declared = [
        parameter("Ego_speed", 10),
        parameter("lead", 0, ("lessThan", "$Ego_speed")),
        parameter("kind", "car", kind="string"),
    ]
    return write_scenario({}, parameters=declared)


def chosen(source, *names):
    return [tuple(source(seed).parameters[name] for name in names) for seed in range(source.size)]


def test_a_variation_has_each_combination_that_meets_the_constraints(template):
    source = find_scenario(
        write_variation(steps("Ego_speed", 0.1, 0.3, 0.1), values("lead", 0, 0.1, 0.2))
    )
    assert chosen(source, "Ego_speed", "lead") == [
        ("0.1", "0"),
        ("0.2", "0"),
        ("0.2", "0.1"),
        ("0.3", "0"),
        ("0.3", "0.1"),
        ("0.3", "0.2"),
    ]
    assert source(2).name == "varied: Ego_speed=0.2, lead=0.1"


def test_a_fixed_parameter_picks_among_value_sets_and_is_not_varied(template):
    sets = [
        tag(
            "ParameterValueSet",
            *(
                tag("ParameterAssignment", parameterRef=name, value=value)
                for name, value in pair.items()
            ),
        )
        for pair in ({"kind": "bus", "lead": 1}, {"kind": "van", "lead": 2})
    ]
    file = write_variation(
        values("Ego_speed", 5, 6),
        nest("DeterministicMultiParameterDistribution/ValueSetDistribution", *sets),
    )
    assert chosen(find_scenario(file, parameters={"kind": "van"}), "Ego_speed", "lead") == [
        ("5", "2"),
        ("6", "2"),
    ]
    assert chosen(find_scenario(file, parameters={"Ego_speed": 9}), "Ego_speed", "kind") == [
        ("9", "bus"),
        ("9", "van"),
    ]


def test_a_folder_runs_its_variations_and_the_scenarios_that_none_varies(template):
    write_variation(values("lead", 1, 2))
    write_scenario({}, file="more/Alone.XOSC")
    Path("cars.xosc").write_text(openscenario(tag("Catalog", name="x")))
    Path("car.toml").write_text('fmu = "car.fmu"')
    source = find_scenario(".")
    assert [source(seed).name for seed in range(source.size)] == [
        "more/Alone",
        "varied: lead=1",
        "varied: lead=2",
    ]


def test_a_sample_is_seeded_and_has_no_case_twice(template):
    source = find_scenario(write_variation(steps("Ego_speed", 1, 100, 1)))
    first = source.seeds(1, 30)
    assert first == source.seeds(1, 30) != source.seeds(2, 30)
    assert len(set(first)) == 30
    assert max(first) in range(60, 100)


@pytest.mark.parametrize(
    ("distributions", "options", "words"),
    [
        ([steps("lead", 0, 1e9, 1e-3)], {}, "above the limit of 250,000"),
        ([steps("lead", 0, 999, 1), steps("Ego_speed", 0, 999, 1)], {}, "1,000,000 combinations"),
        ([steps("lead", 0, 1, 0)], {}, "stepWidth: expected a number"),
        ([values("lead", 50)], {}, "no case meets the constraints"),
        ([values("lead", "fast")], {}, "lead: expected the type double"),
        ([values("lead")], {}, "one or more values"),
        (
            [values("lead", 1)],
            {"parameters": {"leed": "2"}},
            "no parameter 'leed'; did you mean 'lead'",
        ),
        (
            [nest("DeterministicSingleParameterDistribution/UserDefinedDistribution")],
            {},
            "<UserDefinedDistribution> is not supported",
        ),
    ],
)
def test_a_bad_variation_is_refused(template, distributions, options, words):
    with pytest.raises(InputError, match=re.escape(words)):
        find_scenario(write_variation(*distributions), **options)


def test_a_varied_parameter_that_the_scenario_lacks_is_named(template):
    with pytest.warns(UserWarning, match="'colour' is no parameter of test.xosc"):
        assert find_scenario(write_variation(values("colour", "red"))).size == 1
