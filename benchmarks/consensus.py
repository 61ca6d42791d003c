"""Unbounded reachability on the consensus protocol that ships with Storm, beside Storm's sound
value iteration. Its values converge very slowly, which is what makes it a hard case."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import stormpy
import stormpy.examples.files
import stormpy.io
from timing import median_time, options, require, show

from shields.mdp import reachability, read_drn

K = 64
GOALS = {"agreed on 1": ("finished", "all_coins_equal_1"), "finished": ("finished",)}


def build():
    file = Path(stormpy.examples.files.prism_mdp_coin_2_2).with_name("coin2.nm")
    with tempfile.TemporaryDirectory() as folder:
        (fixed := Path(folder) / file.name).write_text(
            file.read_text().replace("int K;", f"int K={K};")
        )
        model = stormpy.build_model(stormpy.parse_prism_program(str(fixed)))
        stormpy.io.export_to_drn(model, f"{folder}/coin.drn")
        return model, read_drn(f"{folder}/coin.drn")


def main():
    chosen, (model, mdp), figures = options(__doc__, runs=3), build(), {}
    sound = stormpy.Environment()
    sound.solver().force_soundness = True
    for goal, labels in GOALS.items():
        target = np.logical_and.reduce([mdp.states(label) for label in labels])
        for way in ("min", "max"):
            text = " & ".join(f'"{label}"' for label in labels)
            formula = stormpy.parse_properties(f"P{way}=? [F {text}]")[0]
            reachability(mdp, target, way)  # compiles
            ours, values = median_time(partial(reachability, mdp, target, way), chosen.runs)
            check = partial(stormpy.model_checking, model, formula, environment=sound)
            theirs, result = median_time(check, chosen.runs)
            storms = np.fromiter(map(result.get_value, range(len(values))), float)
            require(np.allclose(values, storms, rtol=0, atol=1e-5), "Storm differs")
            figures |= {f"{way} {goal} (s)": ours, f"{way} {goal}, Storm (s)": theirs}
    show({"states": model.nr_states, **figures}, chosen.json)


if __name__ == "__main__":
    main()
