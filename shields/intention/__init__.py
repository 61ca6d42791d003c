"""Evidence of intent, from how near a policy comes to the extremes (thesis, chapter 7)."""

from shields.intention.counterfactuals import by_distance, by_peripherals, by_traces
from shields.intention.evidence import Evidence, agency, intention_quotient, weigh
from shields.intention.investigation import Case, Investigation, Standard, investigate

__all__ = [
    "Case",
    "Evidence",
    "Investigation",
    "Standard",
    "agency",
    "by_distance",
    "by_peripherals",
    "by_traces",
    "intention_quotient",
    "investigate",
    "weigh",
]
