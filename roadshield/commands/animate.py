"""The command that exports an episode as an animation."""

from pathlib import Path
from typing import Annotated

import typer

from roadshield.options import LAYERS, Driving, ScenarioName, Seed, with_driving_options
from roadshield.terminal import note

_MOST_LAYERS = 6


@with_driving_options
def animate(
    options: Driving,
    scenario: ScenarioName,
    output: Annotated[Path, typer.Option("-o", "--output", help="The GIF to write.")] = Path(
        "episode.gif"
    ),
    safety: Annotated[
        list[str] | None,
        typer.Option(help=f"Any of {LAYERS}; repeat it. [default: none and shield]"),
    ] = None,
    seed: Seed = 0,
    seconds: Annotated[
        float | None, typer.Option(min=0.1, max=60, help="How much to show. [default: all]")
    ] = None,
) -> None:
    """Draw one episode under several safety layers, as an animated GIF."""
    from scenarios import body_in, find_driver, run_episode
    from scenarios.report.animation import animation
    from shields import InputError
    from shields.storage.files import atomic_writer, check_outputs

    if len(names := list(dict.fromkeys(safety or ["none", "shield"]))) > _MOST_LAYERS:
        raise InputError(f"--safety: expected at most {_MOST_LAYERS} layers")
    check_outputs([output], [Path(scenario), options.car, options.shield])
    with (
        options.prepare(scenario, names) as ready,
        options.simulators().simulator(ready.car.vehicle) as simulator,
    ):
        episode, driver, traces = ready.source(seed), find_driver(options.driver), {}
        for name in names:
            layer = ready.layers.make(name, body_in(episode, simulator))
            traces[name] = run_episode(
                episode, simulator, layer, driver=driver, delay=options.delay
            )
    with atomic_writer(output) as file:
        file.write(animation(traces, seconds))
    note(f"Wrote {output}")
