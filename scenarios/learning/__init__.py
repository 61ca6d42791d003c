"""A Gymnasium environment and its shields, for drivers that learn. It needs the `rl` extra."""

from importlib.util import find_spec

from shields.errors import InputError

if not find_spec("gymnasium"):
    raise InputError("scenarios.learning needs Gymnasium; install roadshield's 'rl' extra")

from scenarios.learning.environment import PEDALS, DrivingEnv, features
from scenarios.learning.wrappers import PostShieldWrapper, PreShieldWrapper

__all__ = ["PEDALS", "DrivingEnv", "PostShieldWrapper", "PreShieldWrapper", "features"]
