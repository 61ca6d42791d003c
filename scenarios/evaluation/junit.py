"""A comparison as JUnit XML: a suite for each layer, and a test for each episode."""

from xml.etree import ElementTree

from scenarios.evaluation.comparison import Comparison


def junit_xml(comparison: Comparison) -> str:
    title, count = _legal(comparison.title), len(comparison.seeds)
    failures = {layer: set(comparison.failures(layer)) for layer in comparison.values}
    total = sum(map(len, failures.values()))
    root = ElementTree.Element("testsuites", tests=str(count * len(failures)), failures=str(total))
    for layer, failed in failures.items():
        name = f"{title}: {layer}"
        suite = ElementTree.SubElement(
            root, "testsuite", name=name, tests=str(count), failures=str(len(failed)), errors="0"
        )
        for seed, speed in zip(
            comparison.seeds,
            comparison.column(layer, "closing_speed" if comparison.cases else "impact_speed"),
            strict=True,
        ):
            case = ElementTree.SubElement(
                suite, "testcase", classname=name, name=_legal(comparison.name(seed))
            )
            if seed in failed:
                message = f"collision at {speed:.2f} m/s" if speed else "collision with a car"
                failure = ElementTree.SubElement(case, "failure", message=message)
                failure.text = _legal(comparison.replay_command(layer, seed))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True).decode() + "\n"  # type: ignore[no-any-return]


def _legal(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(char if char.isprintable() else " " for char in text)
