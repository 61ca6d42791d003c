"""Puts the shield behind an agent of CARLA's Leaderboard. Give this file as --agent.

The shield reads the world's ground truth, which the Leaderboard's sensor tracks do not allow. Use
it for research, and not for a submission.
"""

from my_agent import MyAgent
from srunner.scenariomanager.carla_data_provider import CarlaDataProvider

from carla_bridge import VehicleShield


def get_entry_point():
    return "ShieldedAgent"


class ShieldedAgent(MyAgent):
    shield = route = None

    def set_global_plan(self, plan_gps, plan_world):
        super().set_global_plan(plan_gps, plan_world)
        self.route = list(plan_world)  # the agent itself keeps only a point every 50 m

    def run_step(self, input_data, timestamp):
        hero = CarlaDataProvider.get_hero_actor()
        self.shield = self.shield or VehicleShield(CarlaDataProvider.get_world(), hero)
        here = hero.get_location()
        passed = min(
            range(len(self.route[:50])), key=lambda i: self.route[i][0].location.distance(here)
        )
        del self.route[:passed]
        return self.shield.filter(super().run_step(input_data, timestamp), self.route[:300])
