"""Findings as plain records and tables, for the terminal, JSON and the page."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from snn_rl.studies.study import Claim, Findings, Table

Record = dict[str, Any]
_CLAIM_COLUMNS = ["claim", "published", "measured", "verdict"]


def plain(value: Any) -> Any:
    """What JSON can hold: no NumPy number, and no NaN or infinity."""
    value = value.item() if hasattr(value, "item") else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def claim_records(claims: Iterable[Claim]) -> list[Record]:
    return [
        {key: plain(value) for key, value in claim._asdict().items()} | {"verdict": claim.verdict}
        for claim in claims
    ]


def claim_table(claims: list[Record]) -> Table:
    rows = [[claim[column] for column in _CLAIM_COLUMNS] for claim in claims]
    return Table("Claims", _CLAIM_COLUMNS, rows)


def reading_tables(findings: Findings) -> list[Table]:
    rows = [[text or "-" for text in reading] for reading in findings.readings]
    columns = ["reading", "left open, and we chose", "stated, and we changed"]
    return (
        [Table("Readings, each after the first by how it differs", columns, rows)] if rows else []
    )


def counts(claims: list[Record]) -> Counter[str]:
    return Counter(claim["verdict"] for claim in claims)


def tally(claims: list[Record], quick: bool) -> str:
    count = counts(claims)
    caveat = " A quick trial is too short to judge them." if quick else ""
    return (
        f"{count['holds']} of {len(claims)} claims hold; failing: {count['fails']}, "
        f"inconclusive: {count['inconclusive']}.{caveat}"
    )
