"""The reference of the metrics and of the alerts that are built on them."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

from docs.generate import DOCS
from docs.generate.markdown import from_template, table
from rbc.service.monitoring.metric_definitions import COUNTERS, GAUGES, HISTOGRAMS, Definition

_ALERTS = DOCS.parent / "docker/prometheus/alerts.yml"
_LONGEST_LIST = 40  # characters of a label's pattern that are still shown


def pages() -> dict[str, str]:
    (group,) = yaml.safe_load(_ALERTS.read_text("utf-8"))["groups"]
    page = from_template(
        "metrics.md",
        gauges=_metrics(GAUGES),
        counters=_metrics(COUNTERS),
        histograms=_metrics(HISTOGRAMS),
        alerts=table(("Alert", "Severity", "Meaning", "Condition"), map(_alert, group["rules"])),
    )
    return {"reference/metrics.md": page}


def _metrics(metrics: Iterable[Definition]) -> str:
    rows = (
        (f"`{metric.series}`", ", ".join(f"`{label}`" for label in metric.labels), metric.text)
        for metric in metrics
    )
    return table(("Metric", "Labels", "Meaning"), rows)


def _alert(rule: dict[str, Any]) -> tuple[str, ...]:
    summary = re.sub(r"\{\{ \$labels\.(\w+) \}\}", r"*\1*", rule["annotations"]["summary"])
    query = re.sub(rf'~"[^"]{{{_LONGEST_LIST},}}"', '~"..."', rule["expr"])
    condition = f"`{query}` for {rule['for']}" if "for" in rule else f"`{query}`"
    return f"`{rule['alert']}`", rule["labels"]["severity"], summary, condition
