"""Messages from outside this project. tests/data/README.md has their credit."""

import json
from pathlib import Path

_DATA = Path(__file__).parents[1] / "data"

VECTORS = [
    json.loads(line) for line in (_DATA / "generated-vectors.jsonl").read_text().splitlines()
]
RECORDING = json.loads((_DATA / "evc-recording.json").read_text())["frames"]


def pack(*fields):
    """A message from (value, bits) pairs, with no help from the codec. None is L_MESSAGE."""
    length = (sum(bits for _, bits in fields) + 7) // 8
    text = "".join(f"{length if value is None else value:0{bits}b}" for value, bits in fields)
    return int(text.ljust(length * 8, "0"), 2).to_bytes(length)
