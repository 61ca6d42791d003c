"""The commands by the task that they serve, each with an example, for --help and the manual."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Drive scenarios": {
        "demo": "",
        "run": "street --seed 12 --trace trace.csv",
        "compare": "street --safety aeb --safety shield --episodes 100 -o out",
        "animate": "street --seed 14 -o street.gif",
    },
    "Test a safety layer": {
        "sweep": "valet --thresholds 0.9,0.99,0.999 -o sweep.png",
        "falsify": "--safety aeb --kind child -o found",
        "shadow": "drives/ --lapses -o shadow",
        "encounters": "citr/ --count 1000 -o encounters",
    },
    "Bring your own car or people": {
        "inspect": "truck.fmu",
        "sample": "truck.toml -o truck.json",
        "fit": "probes.csv --length 8 --width 2.5 -o truck.json",
        "build": "--car truck.json -o truck.shield",
        "fit-pedestrians": "citr/ -o pedestrians.json",
    },
    "Work with CARLA": {
        "mock-server": "--maps towns/ --town Town02",
        "check-carla": "--port 2000",
        "calibrate": "--vehicle vehicle.audi.tt -o audi.json",
    },
    "The thesis's other methods": {
        "audit": "trace.csv",
        "fair build": "--horizon 100 --threshold 0.1 -o fair.json",
        "fair apply": "rides.csv --horizon 100 --threshold 0.1 -o decisions.csv",
    },
    "Housekeeping": {"cache": "--clear"},
}


def example(command: str) -> str:
    """The help text's last paragraph. The backspace keeps it from being wrapped."""
    arguments = next(task[command] for task in TASKS.values() if command in task)
    return f"\b\nExample:\n  roadshield {command} {arguments}".rstrip()


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, commands in TASKS.items():
            names = dict.fromkeys(command.split()[0] for command in commands)
            with formatter.section(task):
                formatter.write_dl(
                    [(f"{name:15}", self.commands[name].get_short_help_str(200)) for name in names]
                )
