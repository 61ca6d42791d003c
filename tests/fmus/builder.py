"""Builds small vehicle FMUs, with the faults of real exports, and car files for them."""

import zipfile
from functools import cache
from pathlib import Path

import fmpy

from fmu_abstraction.fmi.compiler import compile_library

SOURCE = Path(__file__).with_name("vehicle.c")
MACROS = {
    "START": "BEFORE",
    "FULL": 1.0,
    "SPEED_UNIT": 1.0,
    "START_UNIT": 1.0,
    "SOURCE_PREFIX": "vehicle_",
    **{"BEFORE": 1, "AFTER": 2, "IGNORED": 3},
    **{"CRASH": 1, "HANG": 2, "NOT_A_NUMBER": 3, "REFUSE": 4, "TERMINATE": 5},
    **{"WAIT": 5, "TAKE_ONE": 6, "SMOOTH": 1, "DRY": 2},
    **dict.fromkeys(
        ("ON_OTHER_STEPS", "CLAIMS_ANY_STEP", "FRICTION", "DEAD_STEPS", "UNLICENSED"), 0
    ),
    **dict.fromkeys(("FAULT", "EULER", "FIXED_STEP", "REVERSES", "FIRST_SPEED", "HALF_AFTER"), 0),
    **dict.fromkeys(("DIRTY_RESET", "DIRTY_PROCESS", "CRASH_AT_RESET", "NO_RESET", "LEAK"), 0),
    **dict.fromkeys(("ONLY_ONCE", "NOISY", "CHATTY", "LATE_OUTPUTS", "ODOMETER", "PREFIXED"), 0),
}
CAR_FILE = """\
fmu = "vehicle.fmu"
top_speed = 6

[inputs]
throttle = { variable = "accelerator" }
brake = { variable = "brake" }

[outputs]
speed = { variable = "v" }
position = { variable = "x" }

[start]
speed = { variable = "v0" }

[parameters]
"""


def build_car(
    folder,
    *edits,
    version=2,
    model_exchange=False,
    platform=None,
    sources=False,
    units=None,
    pedal_range="",
    **macros,
):
    """The path of a car file. Each edit is an old and a new text in `CAR_FILE`."""
    macros = MACROS | {"VERSION": version, "MODEL_EXCHANGE": int(model_exchange)} | macros
    members = {
        "modelDescription.xml": _description(model_exchange, units or {}, pedal_range, macros)
    }
    defines = "".join(f"#define {name} {value}\n" for name, value in macros.items())
    if platform:
        members[f"binaries/{platform}/vehicle.dll"] = b"MZ"
    else:
        here = fmpy.platform if version == 2 else fmpy.platform_tuple
        flags = tuple(f"-D{name}={value}" for name, value in macros.items())
        members[f"binaries/{here}/vehicle{fmpy.sharedLibraryExtension}"] = _library(flags)
    if sources:
        members["sources/vehicle.c"] = defines + SOURCE.read_text()
    with zipfile.ZipFile(folder / "vehicle.fmu", "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    text = CAR_FILE
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "car.toml").write_text(text)
    return folder / "car.toml"


def build_truck(folder):
    """8 × 2.5 m, with percent and km/h at its ports, and brakes of 2.5 m/s² that lag by 0.6 s."""
    return build_car(
        folder,
        ("top_speed = 6", 'name = "Truck"\nlength = 8.0\nwidth = 2.5'),
        ('"accelerator"', '"accelerator", full = 100'),
        ('"brake" }', '"brake", full = 100 }'),
        ('"v"', '"v", unit = "km/h"'),
        ("[parameters]", "[parameters]\ndrive = 1.2\nbraking = 2.5\nlag = 0.6\ndrag = 0.08"),
        FULL=100.0,
        SPEED_UNIT=3.6,
        START_UNIT=3.6,
    )


@cache
def _library(flags):
    return compile_library("the test FMU", [SOURCE], [*flags, "-O1"])


def _description(model_exchange, units, pedal_range, macros):
    version = macros["VERSION"]
    variables = [
        ("accelerator", "input", 0),
        ("brake", "input", 0),
        ("v", "output", None),
        ("x", "local", None),
        ("v0", "parameter", 0),
        *((name, "parameter", 0) for name in ("drive", "braking", "lag", "drag")),
        ("gear", "input", 1),
        ("axles", "structuralParameter" if version == 3 else "parameter", 2),
    ]
    lines = []
    for reference, (name, causality, start) in enumerate(variables):
        about = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        about += ' variability="fixed"' * causality.endswith("arameter")
        more = f'start="{start}"' * (start is not None) + f' unit="{units.get(name)}"' * (
            name in units
        )
        more += ' declaredType="Pedal"' * (reference < 2 and bool(pedal_range))
        if version == 2:
            kind = "Integer" if name == "gear" else "Real"
            lines.append(f"<ScalarVariable {about}><{kind} {more}/></ScalarVariable>")
        else:
            kind = {"gear": "Int32", "brake": "Float32"}.get(name, "Float64")
            lines.append(f"<{kind} {about} {more}/>")
    if version == 2:
        head = 'fmiVersion="2.0" guid="test" numberOfEventIndicators="1"'
        structure = "<Derivatives>" + '<Unknown index="4"/>' * 3 + "</Derivatives>"
    else:
        head = 'fmiVersion="3.0" instantiationToken="test"'
        structure = '<ContinuousStateDerivative valueReference="3"/>' * 3
        structure += '<EventIndicator valueReference="2"/>'
    pedal_type = f'<SimpleType name="Pedal"><Real {pedal_range}/></SimpleType>'
    fixed = macros["FIXED_STEP"]
    can = f'canBeInstantiatedOnlyOncePerProcess="{str(bool(macros["ONLY_ONCE"])).lower()}" '
    if not model_exchange:
        is_variable = not fixed or bool(macros["CLAIMS_ANY_STEP"])
        can += f'canHandleVariableCommunicationStepSize="{str(is_variable).lower()}" '
        can += f'fixedInternalStepSize="{fixed}"' * bool(fixed and version == 3)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
        <fmiModelDescription {head} modelName="Point mass">
        <{"ModelExchange" if model_exchange else "CoSimulation"} modelIdentifier="vehicle" {can}/>
        <UnitDefinitions><Unit name="Knoten"><BaseUnit m="1" s="-1" factor="0.5"/></Unit>
        </UnitDefinitions>
        <TypeDefinitions>{pedal_type * bool(pedal_range)}</TypeDefinitions>
        <DefaultExperiment stepSize="{fixed or 0.01}"/>
        <ModelVariables>{"".join(lines)}</ModelVariables>
        <ModelStructure>{structure}</ModelStructure>
        </fmiModelDescription>""".replace("        <", "<")
