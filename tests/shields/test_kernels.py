import os
import subprocess
import sys

HELPER = (
    "from shields.kernels import kernel\nSTEP = {}\n@kernel\ndef scaled(x):\n    return {} * x\n"
)
CALLER = """
from helper import STEP, scaled
from shields.kernels import kernel

@kernel
def total(x):
    return scaled(x) + STEP

print(total(10), len(total.stats.cache_hits))
"""


def test_a_kernel_is_cached_until_a_helper_or_a_constant_in_another_file_changes(tmp_path):
    def run(step, factor):
        (tmp_path / "helper.py").write_text(HELPER.format(step, factor))
        command, environment = (
            [sys.executable, "-B", "caller.py"],
            os.environ | {"NUMBA_DISABLE_JIT": "0"},
        )
        return subprocess.check_output(command, cwd=tmp_path, text=True, env=environment).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert [run(1, 2), run(1, 2), run(1, 3), run(5, 3)] == [
        ["21", "0"],
        ["21", "1"],
        ["31", "0"],
        ["35", "0"],
    ]
