"""The commands that make car models and shields."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadshield.cars import Car, CarSamples, open_car
from roadshield.terminal import note, print_table, progress_bars

if TYPE_CHECKING:
    from fmu_abstraction import SamplingPlan
    from fmu_abstraction.vehicle import Vehicle

Workers = Annotated[int | None, typer.Option(help="How many processes. [default: one per core]")]
ModelOutput = Annotated[Path, typer.Option("-o", "--output", help="The car model to write.")]
ProbesOutput = Annotated[Path | None, typer.Option(help="Also write every probe, as CSV.")]
Samples = Annotated[int, typer.Option(help="Probes per speed range and pedal range.")]
ProbeSeed = Annotated[int, typer.Option(min=0, help="Seeds the probes.")]


def inspect(
    fmu: Annotated[Path, typer.Argument(help="It is only read, never run.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The car file to write. [default: NAME.toml, if new]"),
    ] = None,
) -> None:
    """List an FMU's likely variables, and write a car file to start from."""
    from fmu_abstraction.fmi.inspection import inspect_fmu
    from fmu_abstraction.fmi.units import declared_unit
    from shields.storage.files import check_outputs, write_text

    found, target = inspect_fmu(fmu), output or Path(f"{fmu.stem}.toml")
    check_outputs([target], inputs=[fmu])
    package = found.package
    title = (
        f"{package.description.modelName}: FMI {package.version} {package.interface}; binaries for "
        f"{', '.join(package.platforms) or 'no platform'}; "
        f"{'C sources' if package.has_sources else 'no C sources'}"
    )
    rows = [
        (role, each.name, each.causality, declared_unit(each), each.description or "")
        for role, variables in found.listing().items()
        for each in variables
    ]
    print_table(title, ("Might be", "Variable", "Causality", "Unit", "Description"), rows)
    if not found.has_inputs:
        note(
            f"Warning: {fmu} has no numeric input or tunable parameter, so no pedal can reach it. "
            "Export it again with its throttle and brake as inputs"
        )
    draft = found.car_file(target.parent)
    if target.exists() and not output:
        print(f"\n{target} exists and is left as it is. A new one would be:\n\n{draft}")
    else:
        write_text(target, draft)
        print(f"\nWrote {target}. Check it, then run: roadshield sample {target} -o car.json")


def sample(
    output: ModelOutput,
    car: Annotated[
        Path | None, typer.Argument(metavar="[CAR.toml]", help="[default: the reference car]")
    ] = None,
    probes: ProbesOutput = None,
    samples: Samples = 100,
    seed: ProbeSeed = 0,
    workers: Workers = None,
) -> None:
    """Sample an FMU into a car model, and validate it."""
    from fmu_abstraction import SamplingPlan, VehicleFmu
    from fmu_abstraction.reference_car.build import reference_car_file
    from fmu_abstraction.sampling.probes import plan_for
    from shields import InputError
    from shields.storage.documents import validate
    from shields.storage.files import check_outputs

    if car and car.suffix.lower() == ".csv":
        raise InputError(f"{car}: expected a car file; for a probes file, use 'roadshield fit'")
    plan = validate(SamplingPlan, {"samples": samples, "seed": seed}, "options")
    check_outputs([output, probes], inputs=[car])
    with VehicleFmu(car or reference_car_file(), workers=workers) as vehicle:
        check_outputs([output, probes], inputs=[vehicle.fmu])
        sample_to_file(vehicle, plan_for(plan, vehicle), output, probes, fresh_samples=20)


def fit(
    probes: Annotated[Path, typer.Argument(metavar="PROBES.csv", help="Measured probes.")],
    output: ModelOutput,
    length: Annotated[float, typer.Option(min=0.5, max=30, help="Of the car, in m.")] = 4.5,
    width: Annotated[float, typer.Option(min=0.3, max=5, help="Of the car, in m.")] = 1.8,
) -> None:
    """Fit a car model to measurements, with no FMU."""
    from fmu_abstraction import Probes, fit_probes
    from shields import CarBody
    from shields.storage.files import check_outputs

    check_outputs([output], inputs=[probes])
    measured = Probes.load(probes)
    model = fit_probes(measured, probes.name, CarBody(length, width))
    model.save(output)
    print(
        f"Wrote {output}, fitted to {len(measured.speed):,} probes.\n"
        f"It stops from {model.top_speed:g} m/s in {model.stop(model.top_speed)[0]:.1f} m. "
        "No full stop was measured, so check that against the car."
    )


def sample_to_file(
    vehicle: "Vehicle", plan: "SamplingPlan", output: Path, probes: Path | None, fresh_samples: int
) -> None:
    from fmu_abstraction import sample_car, validate_car_model

    with progress_bars() as bars:
        model, taken = sample_car(vehicle, plan, progress=bars("Sampling"))
        validation = validate_car_model(
            model, vehicle, samples=fresh_samples, progress=bars("Validating")
        )
    if probes:
        taken.save(probes)
    model.save(output)
    print(
        f"Wrote {output}, fitted to {len(taken.speed):,} probes.\n"
        f"On fresh probes: R = {validation.pedal_correlation:.3f} for pedal and change in speed, "
        f"R = {validation.speed_correlation:.3f} for speed and change in position.\n"
        f"In {len(validation.stops)} full stops the model has at least "
        f"{-validation.tightest_stop.shortfall:z.2f} m to spare.\n"
    )
    idle = [stop for stop in validation.stops if not stop.from_full_throttle and stop.fmu_distance]
    rows = [
        (
            f"{stop.speed:.1f} m/s",
            f"{stop.fmu_distance:.1f} m",
            *(
                f"{planned:.1f} m ({planned / stop.fmu_distance - 1:+.0%})"
                for planned in (stop.guard_distance, stop.model_distance)
            ),
        )
        for stop in idle[:: -max(len(idle) // 4, 1)][3::-1]
    ]
    print_table("Stopping distances", ("From", "The car", "The guard", "Anticipation"), rows)


def build(
    output: Annotated[Path, typer.Option("-o", "--output", help="The shield file to write.")],
    car: Car = None,
    samples: CarSamples = None,
    model: Annotated[str, typer.Option(help="Pedestrian model: shield or random-walk.")] = "shield",
    pedestrians: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model from 'fit-pedestrians'.")
    ] = None,
    position_step: Annotated[
        float | None,
        typer.Option(help="Cell size next to the car, in m. [default: 0.25; random-walk: 0.5]"),
    ] = None,
    speed_step: Annotated[float, typer.Option(help="Cell size at standstill, in m/s.")] = 0.5,
    horizon: Annotated[
        int | None, typer.Option(help="In steps. [default: a stop from top speed, plus 3]")
    ] = None,
) -> None:
    """Solve a car model into a shield for adults, elders and children."""
    from shields import InputError
    from shields.driving.assembly import MODELS
    from shields.pedestrian import Motions, ShieldSettings, synthesise
    from shields.storage.documents import suggest, validate
    from shields.storage.files import check_outputs

    if model not in MODELS:
        raise InputError(f"--model: unknown model '{model}'; {suggest(model, MODELS)}")
    chosen: dict[str, object] = {"speed_step": speed_step, "horizon": horizon}
    if pedestrians:
        if model != "shield":
            raise InputError("--pedestrians: needs --model shield")
        chosen["motions"] = Motions.load(pedestrians)
    if position_step is not None:
        chosen["position_step"] = position_step
    settings = validate(ShieldSettings, MODELS[model].model_dump() | chosen, "options")
    check_outputs([output], inputs=[car, pedestrians])
    with progress_bars() as bars, open_car(car, samples) as chosen_car:
        tables = synthesise(chosen_car.model(bars), settings, progress=bars(f"Solving {model}"))
    tables.save(output)
    states = sum(grid.size for grid in tables.grids)
    print(f"Wrote {output}: {states:,} states, horizon {tables.horizon} steps.")
