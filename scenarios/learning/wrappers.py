"""The shield between a learner and a `DrivingEnv`."""

from typing import Any

import gymnasium
import numpy as np

from scenarios.episodes.layers import SafetyLayers
from scenarios.learning.environment import PEDALS, DrivingEnv
from shields.arrays import Flags, Floats32
from shields.driving.assembly import check_layer_names, model_of, street_shield
from shields.errors import InputError

_Env = gymnasium.Env[Floats32, np.int64]


class PostShieldWrapper(
    gymnasium.Wrapper[Floats32, np.int64, Floats32, np.int64], gymnasium.utils.RecordConstructorArgs
):
    """Any safety layer corrects the action at every tick; `info["intervened"]` tells of it.

    Args:
        env: A `DrivingEnv`, or a wrapper of one.
        safety: The name of the layer, as for `--safety`.
        layers: Makes the layer. By default it is for the reference car.

    Raises:
        InputError: The layer is unknown, or the environment is of another kind.
    """

    def __init__(
        self, env: _Env, safety: str = "shield", *, layers: SafetyLayers | None = None
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, layers=layers, safety=safety, _disable_deepcopy=True
        )
        super().__init__(env)
        check_layer_names([safety])
        if not isinstance(env.unwrapped, DrivingEnv):
            raise InputError(f"expected a DrivingEnv, got {env.unwrapped}")
        self._driving, self._layers, self._safety = env.unwrapped, layers or SafetyLayers(), safety
        self._renew()

    def _renew(self) -> None:
        self._driving.layer = self._layers.make(self._safety, self._driving.simulator.body)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Begin an episode with a fresh layer. See `DrivingEnv.reset`."""
        self._renew()
        return super().reset(seed=seed, options=options)


class PreShieldWrapper(PostShieldWrapper):
    """Offers `action_masks`. It still corrects an action that is masked, or turns unsafe.

    Args:
        env: A `DrivingEnv`, or a wrapper of one.
        safety: "shield" or "random-walk".
        layers: Makes the layer. By default it is for the reference car.

    Raises:
        InputError: It is another layer, or the environment has steering.
    """

    def __init__(
        self, env: _Env, safety: str = "shield", *, layers: SafetyLayers | None = None
    ) -> None:
        if model_of(safety) != safety:
            raise InputError(f"a pre-shield: expected 'shield' or 'random-walk', got '{safety}'")
        if not isinstance(env.action_space, gymnasium.spaces.Discrete):
            raise InputError(
                "a pre-shield masks pedals, so it needs an environment with no steering"
            )
        super().__init__(env, safety, layers=layers)

    def _renew(self) -> None:
        super()._renew()
        body, layers = self._driving.simulator.body, self._layers
        self._shield = (
            street_shield(layers, body)
            if self._safety == "shield"
            else layers.pedestrian_shield(self._safety, body)
        )

    def action_masks(self) -> Flags:
        """Returns which of `PEDALS` are safe now; if none is, the next brake below the fallback."""
        mask = np.zeros(len(PEDALS), bool)
        mask[
            np.searchsorted(PEDALS, self._shield.allowed_pedals(self._driving.seen), "right") - 1
        ] = True
        return mask
