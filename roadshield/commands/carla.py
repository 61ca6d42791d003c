"""The commands that are about CARLA itself."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from roadshield.commands.models import ModelOutput, ProbeSeed, ProbesOutput, Samples, sample_to_file
from roadshield.simulators import Host, Port, SimulatorChoice, Timeout, Twin, Vehicle

CarlaSim = Annotated[str, typer.Option(help="The simulator: carla or carla-mock.")]


def calibrate(
    output: ModelOutput,
    probes: ProbesOutput = None,
    samples: Samples = 10,
    top_speed: Annotated[int, typer.Option(help="The fastest probe, in m/s.")] = 26,
    seed: ProbeSeed = 0,
    sim: CarlaSim = "carla",
    host: Host = None,
    port: Port = None,
    timeout: Timeout = None,
    vehicle: Vehicle = None,
) -> None:
    """Measure a CARLA car into a car model. Replaces the server's world with a test track."""
    from carla_bridge import CarlaVehicle
    from fmu_abstraction import SamplingPlan
    from shields import InputError
    from shields.storage.documents import validate
    from shields.storage.files import check_outputs

    if sim == "headless":
        raise InputError("--sim: expected carla or carla-mock; for an FMU, use 'roadshield sample'")
    choice = SimulatorChoice(sim, host, port, timeout, vehicle)
    plan = validate(
        SamplingPlan, {"samples": samples, "seed": seed, "top_speed": top_speed}, "options"
    )
    check_outputs([output, probes])
    with choice.server() as server, CarlaVehicle(server, **choice.blueprint) as car:
        sample_to_file(car, plan, output, probes, fresh_samples=10)


def check_carla(
    sim: CarlaSim = "carla",
    host: Host = None,
    port: Port = None,
    timeout: Timeout = None,
    vehicle: Vehicle = None,
    twin: Twin = False,
) -> None:
    """Run the simulator's contract tests on a server. Replaces its world with a generated lot."""
    from carla_bridge.contract import CHECKS, check_contract

    failed = 0
    with SimulatorChoice(sim, host, port, timeout, vehicle, twin=twin).simulator() as simulator:
        for title, fault in check_contract(simulator):
            print(f"FAILED {title}: {fault}" if fault else f"ok     {title}", flush=True)
            failed += bool(fault)
    print(f"{len(CHECKS) - failed} passed, {failed} failed")
    if failed:
        raise typer.Exit(3)


def mock_server(
    port: Annotated[int, typer.Option(help="On 127.0.0.1; 0 takes a free one.")] = 2000,
    quirk: Annotated[
        list[str] | None,
        typer.Option(
            help="Misbehave as CARLA can; repeat it: neutral-gear, zero-velocity, slow-walkers, "
            "missed-collisions, stall, wrong-version, source-build."
        ),
    ] = None,
    stall_after: Annotated[int, typer.Option(help="Ticks before the stall.")] = 100,
    stall_seconds: Annotated[float, typer.Option(help="How long the stall lasts.")] = 3600.0,
    maps: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of .xodr files, for load_world.")
    ] = None,
    town: Annotated[
        str | None, typer.Option(metavar="NAME", help="The map to start with. [default: MockTown]")
    ] = None,
) -> None:
    """Serve a mock CARLA world to the real client, with no GPU, until Ctrl-C."""
    from carla_bridge import MockServer
    from shields import SimulationError

    server = MockServer(
        port,
        quirks=quirk or (),
        stall_after=stall_after,
        stall_seconds=stall_seconds,
        maps=maps,
        town=town,
    )
    with server, suppress(KeyboardInterrupt):
        print(f"Mock CARLA server listening on {server.host}:{server.port}", flush=True)
        server.wait()
        raise SimulationError("the mock CARLA server has failed")
