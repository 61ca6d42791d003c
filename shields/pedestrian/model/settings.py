"""Everything that shapes a shield, apart from the car."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import Self

from shields.layer import Kind
from shields.storage.documents import (
    Count,
    Number,
    Section,
    parse_versioned_json,
    validate,
    write_json,
)
from shields.storage.files import StrPath, read_text

_FORMAT, _VERSION = "roadshield pedestrian model", 1


class Motion(Section):
    """How one kind of pedestrian moves, along each axis on its own."""

    position_noise: Annotated[Number, Field(ge=0, le=10)]
    """σ of a speed that is drawn anew in each step and then forgotten, in m/s."""
    top_speed: Annotated[Number, Field(ge=0, le=15)] = 0.0
    """The fastest velocity that the state holds, in m/s. With 0 it holds none."""
    walking_speed: Annotated[Number, Field(ge=0, le=15)] = 0.0
    """The usual speed of someone who sets off, in m/s."""
    velocity_noise: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """σ of a walker's change of velocity over one second, in m/s."""
    swerve_rate: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """How often per second a walker swerves. This gives the changes their heavy tails."""
    swerve_noise: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """σ of the further change of velocity in a swerve, in m/s."""
    change_rate: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """How often per second a walker suddenly stops or turns."""
    start_rate: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """How often per second someone who stands sets off."""
    speed_up_rate: Annotated[Number, Field(ge=0, le=20)] = 0.0
    """How often per second someone well below their walking speed gains a velocity level."""


class Motions(Section):
    """How each kind of pedestrian moves: an `adult`, an `elder` and a `child`."""

    adult: Motion
    elder: Motion
    child: Motion

    def of(self, kind: Kind) -> Motion:
        """Returns the motion of this `kind`."""
        motion: Motion = getattr(self, kind)
        return motion

    def save(self, path: StrPath) -> None:
        """Write the pedestrian model to `path`, whole or not at all.

        Raises:
            InputError: The file cannot be written.
        """
        document = {"format": _FORMAT, "version": _VERSION, **self.model_dump()}
        write_json(path, document)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the pedestrian model that is stored at `path`.

        Raises:
            InputError: The file cannot be read, is damaged, or is from a newer release.
        """
        return validate(cls, parse_versioned_json(read_text(path), path, _FORMAT, _VERSION), path)


# The walking speed, the drift and the swerves are fitted to every second clip of CITR (Yang, Li,
# Redmill and Özgüner, IEEE IV 2019).
_ADULT = Motion(
    position_noise=0.1,
    top_speed=3.0,
    walking_speed=1.204,
    velocity_noise=0.097,
    swerve_rate=0.42,
    swerve_noise=0.334,
    change_rate=0.03,
    start_rate=0.5,
    speed_up_rate=6.0,
)
_ELDER = Motion(
    position_noise=0.1,
    top_speed=2.4,
    walking_speed=0.9,
    velocity_noise=0.1,
    change_rate=0.03,
    start_rate=0.5,
    speed_up_rate=6.0,
)
_CHILD = Motion(
    position_noise=0.15,
    top_speed=4.0,
    walking_speed=1.6,
    velocity_noise=0.2,
    change_rate=0.05,
    start_rate=0.8,
    speed_up_rate=6.0,
)


class ShieldSettings(Section):
    """The defaults give the `shield` model; `RANDOM_WALK` gives the published one."""

    model: Literal["shield", "random-walk"] = "shield"
    """Which of the two it is, which picks the default threshold."""
    motions: Motions = Motions(adult=_ADULT, elder=_ELDER, child=_CHILD)
    """How each kind of pedestrian moves."""
    position_step: Annotated[Number, Field(ge=0.001, le=2)] = 0.25
    """The size of the cells next to the car, in m."""
    speed_step: Annotated[Number, Field(ge=0.001, le=2)] = 0.5
    """The size of the cells at standstill, in m/s."""
    graded: bool = True
    """Whether cells grow with distance and speed, which keeps a long range cheap."""
    horizon: Annotated[Count, Field(ge=1, le=1000)] | None = None
    """In steps, the action's own included. By default, a stop from top speed and three more."""
    margin: Annotated[Number, Field(ge=0, le=5)] = 0.25
    """Passing closer than this, in m, counts as partly a contact, unless the person is leaving."""
    full_contact_speed: Annotated[Number, Field(ge=0, le=10)] = 2.0
    """From this speed on, contact is a collision for certain; below it, in proportion."""
    braking_penalty: Annotated[Number, Field(ge=0, lt=1)] = 0.027
    """The risk charged to a plan for each m/s that full braking takes off."""
    may_accelerate: bool = False
    """Whether the shield may plan on, and apply, more throttle than the driver asks for."""


RANDOM_WALK = ShieldSettings(
    model="random-walk",
    motions=Motions(
        adult=Motion(position_noise=2.0),
        elder=Motion(position_noise=1.0),
        child=Motion(position_noise=3.0),
    ),
    position_step=0.5,
    graded=False,
    margin=0.0,
    full_contact_speed=0.0,
    braking_penalty=0.0,
    may_accelerate=True,
)
