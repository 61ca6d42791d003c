"""The commands that make car models and shields."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadshield._terminal import progress_bars

if TYPE_CHECKING:
    from fmu_abstraction import SamplingPlan
    from fmu_abstraction.vehicle import Vehicle

Car = Annotated[
    Path | None,
    typer.Option(metavar="CAR.json", help="The car model. [default: the reference car's]"),
]
ModelOutput = Annotated[Path, typer.Option("-o", "--output", help="The car model to write.")]
ProbesOutput = Annotated[Path | None, typer.Option(help="Also write every probe, as CSV.")]
Samples = Annotated[int, typer.Option(help="Probes per speed range and pedal range.")]
ProbeSeed = Annotated[int, typer.Option(min=0, help="Seeds the probes.")]


def sample(
    output: ModelOutput, probes: ProbesOutput = None, samples: Samples = 100, seed: ProbeSeed = 0
) -> None:
    """Sample the reference car's FMU into a car model, and validate it."""
    from fmu_abstraction import SamplingPlan, VehicleFmu, reference_fmu
    from shields._documents import validate
    from shields._files import check_outputs

    plan = validate(SamplingPlan, {"samples": samples, "seed": seed}, "options")
    check_outputs([output, probes])
    with VehicleFmu(reference_fmu()) as vehicle:
        sample_to_file(vehicle, plan, output, probes, fresh_samples=20)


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
        f"{-validation.tightest_stop.shortfall:.2f} m to spare."
    )


def build(
    output: Annotated[Path, typer.Option("-o", "--output", help="The shield file to write.")],
    car: Car = None,
    model: Annotated[str, typer.Option(help="Pedestrian model: shield or random-walk.")] = "shield",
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
    from scenarios._layers import MODELS, SafetyLayers
    from shields import CarModel, InputError
    from shields._documents import suggest, validate
    from shields._files import check_outputs
    from shields.pedestrian import ShieldSettings, synthesise

    if model not in MODELS:
        raise InputError(f"--model: unknown model '{model}'; {suggest(model, MODELS)}")
    chosen = {"speed_step": speed_step, "horizon": horizon}
    if position_step is not None:
        chosen["position_step"] = position_step
    settings = validate(ShieldSettings, MODELS[model].model_dump() | chosen, "options")
    check_outputs([output], inputs=[car])
    with progress_bars() as bars:
        car_model = SafetyLayers(CarModel.load(car) if car else None, progress=bars).car
        tables = synthesise(car_model, settings, progress=bars(f"Solving {model}"))
    tables.save(output)
    states = sum(grid.size for grid in tables.grids)
    print(f"Wrote {output}: {states:,} states, horizon {tables.horizon} steps.")
