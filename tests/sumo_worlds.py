"""Small SUMO worlds: a crossroads with pavements, whose arms are 150 m long."""

import subprocess
from pathlib import Path

import sumo

ARMS = {"west": (-150, 0), "east": (150, 0), "north": (0, 150), "south": (0, -150)}
VAN = '<vType id="van" vClass="delivery" length="6" width="2" sigma="0"/>'
OURS = '<vehicle id="ours" depart="{}" departSpeed="0"><route edges="from_{} to_{}"/></vehicle>'


def crossroads(folder, traffic, *, signals=None, bridge=False, ramp=False, options="", flags=()):
    """West to east is the major road. `signals` is the one state of all lights, such as "r"."""
    kind = "traffic_light" if signals else "priority"
    nodes = [f'<node id="middle" x="0" y="0" type="{kind}" radius="8"/>']
    edges = []
    for arm, (x, y) in ARMS.items():
        nodes.append(f'<node id="{arm}" x="{x}" y="{y}"/>')
        road = f'priority="{2 if x else 1}" speed="13.9" sidewalkWidth="2"'
        edges.append(f'<edge id="from_{arm}" from="{arm}" to="middle" {road}/>')
        edges.append(f'<edge id="to_{arm}" from="middle" to="{arm}" {road}/>')
    if bridge:
        nodes += ['<node id="a" x="-60" y="-80"/>', '<node id="b" x="-60" y="60"/>']
        edges.append('<edge id="bridge" from="a" to="b"/>')
    if ramp:
        edges.append('<edge id="ramp" from="b" to="middle"/>')
    (folder / "x.nod.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "x.edg.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    arguments = "-n x.nod.xml -e x.edg.xml -o x.net.xml --offset.disable-normalization"
    run("netconvert", folder, *arguments.split(), "--no-turnarounds", *flags)
    lights = f'<phase duration="999" state="{signals * 12}"/>' if signals else ""
    program = f'<tlLogic id="middle" programID="fixed" type="static">{lights}</tlLogic>'
    (folder / "x.add.xml").write_text(f"<additional>{program * bool(signals)}</additional>")
    (folder / "x.rou.xml").write_text(f"<routes>{VAN}{traffic}</routes>")
    (folder / "x.sumocfg").write_text(
        '<configuration><net-file value="x.net.xml"/><route-files value="x.rou.xml"/>'
        f'<additional-files value="x.add.xml"/>{options}</configuration>'
    )
    return folder / "x.sumocfg"


def van(name, start, goal, depart=0, more="", stop=""):
    return (
        f'<vehicle id="{name}" type="van" depart="{depart}" {more}>'
        f'<route edges="from_{start} to_{goal}"/>{stop}</vehicle>'
    )


def broken_down(until=40):
    """A van whose back stands at x = −57.6, and then our car."""
    stop = f'<stop lane="from_west_1" endPos="98.4" until="{until}"/>'
    return van("van", "west", "east", more='departPos="98"', stop=stop) + OURS.format(
        1, "west", "east"
    )


def binary(name):
    return str(Path(sumo.SUMO_HOME, "bin", name))


def run(program, folder, *arguments):
    command = [binary(program), *arguments, "--xml-validation", "never"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=120)
