"""The maps that the mock can load by name."""

from pathlib import Path

from carla_bridge.client.opendrive import ring_road
from carla_bridge.mock.terrain import Terrain
from carla_bridge.mock.wire import RefusalError
from shields.errors import InputError
from shields.storage.documents import suggest
from shields.storage.files import read_text

OWN_TOWN, _FOLDER = "MockTown", "Carla/Maps"
_MAX_BYTES = 256 * 2**20


class Towns:
    def __init__(self, folder: Path | None) -> None:
        files = sorted(folder.glob("*")) if folder else []
        self._files = {file.stem: file for file in files if file.suffix.lower() == ".xodr"}
        if folder and not self._files:
            raise InputError(f"{folder}: expected a folder with OpenDRIVE files (*.xodr)")

    def paths(self) -> list[str]:
        return [f"{_FOLDER}/{name}" for name in (OWN_TOWN, *self._files)]

    def load(self, name: str) -> Terrain:
        """CARLA's layered maps, such as Town01_Opt, have the roads of the plain ones."""
        if name == OWN_TOWN:
            return Terrain(f"{_FOLDER}/{name}", ring_road())
        if not (file := self._files.get(name) or self._files.get(name.removesuffix("_Opt"))):
            known = suggest(name, [OWN_TOWN, *self._files])
            raise RefusalError(f"the mock has no map '{name}'; {known}. Its --maps adds more")
        try:
            return Terrain(f"{_FOLDER}/{name}", read_text(file, _MAX_BYTES, legacy=True))
        except InputError as error:
            raise RefusalError(str(error)) from None
