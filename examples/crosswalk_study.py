"""Tells three drivers apart by their intent, after the same collision (thesis, chapter 7).

Prints the chapter's table, and writes its two plots to crosswalk.png.
"""

from functools import partial

import numpy as np

from scenarios.report.plots import intention_figure, save_figure
from shields.intention import by_peripherals, crosswalk, investigate

found = {}
print("driver    traces  agency  quotient  verdict")
for driver in ("aiming", "reckless", "cautious"):
    worlds = by_peripherals(partial(crosswalk.case, driver), crosswalk.RANGES)
    found[driver] = result = investigate(
        crosswalk.case(driver).evidence(), worlds, prefer_agency=True
    )
    print(
        f"{driver:10}{len(result.traces):<8}{result.agency:<8.2f}{result.quotient:<10.2f}{result.verdict}"
    )
reference = found["aiming"].traces[0]
print(
    f"The reference trace alone: agency {reference.agency:.2f}, quotient {reference.quotient:.2f}"
)
save_figure(intention_figure(np.arange(len(reference.least)), found, "step"), "crosswalk.png")
