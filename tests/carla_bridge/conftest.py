import pytest

from carla_bridge import MockServer
from tests.builders import needs_carla


class Stage:
    """A synchronous world, driven through the real client in CARLA's own frame."""

    def __init__(self, server, opendrive=None, step=0.05):
        self.carla, self.server, self.client = needs_carla(), server, server.client()
        if opendrive:
            self.world = self.client.generate_opendrive_world(opendrive)
        else:
            self.world = self.client.load_world("MockTown")
        self.set_step(step)
        self.blueprints = self.world.get_blueprint_library()

    def set_step(self, step):
        settings = self.carla.WorldSettings(True, False, step)
        settings.substepping = False
        self.world.apply_settings(settings)

    def spawn(self, name, x, y, z=1.0, yaw=0.0):
        carla = self.carla
        place = carla.Transform(carla.Location(x, y, z), carla.Rotation(yaw=yaw))
        return self.world.spawn_actor(self.blueprints.filter(name)[0], place)

    def car(self, x=0.0, y=1.75, speed=0.0, name="vehicle.tesla.model3", **more):
        car = self.spawn(name, x, y, **more)
        self.world.tick()
        car.set_target_velocity(car.get_transform().get_forward_vector() * float(speed))
        self.world.tick()
        return car

    def walker(self, x, y, velocity=(0.0, 0.0), **more):
        walker = self.spawn("walker.pedestrian.0001", x, y, **more)
        walker.apply_control(self.carla.WalkerControl(self.carla.Vector3D(*velocity, 0), 1.0))
        self.world.tick()
        return walker

    def ticks(self, count):
        for _ in range(count):
            self.world.tick()


@pytest.fixture(scope="session")
def shared_server(_own_cache):
    needs_carla()
    with MockServer() as server:
        yield server


@pytest.fixture
def stage(shared_server):
    return Stage(shared_server)


@pytest.fixture
def make_stage():
    return Stage
