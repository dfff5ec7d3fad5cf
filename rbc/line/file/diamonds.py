"""Diamond crossings: where two tracks cross on the level, with no way from one to the other."""

from dataclasses import replace

from rbc.line.file.document import Document
from rbc.line.file.network import Network
from rbc.line.model.graph import Diamond, Line
from rbc.line.model.notation import read_place
from rbc.line.model.overlay import around
from rbc.line.model.region import Region


class Diamonds:
    """The diamonds are read before the edges are cut, and placed on the line afterwards."""

    def __init__(self, document: Document, network: Network) -> None:
        self._problems = network.problems
        self._elements = [
            (where, values, [network.read(read_place, at, f"{where}: at") for at in values["at"]])
            for where, values in document.elements["diamond"]
            if "at" in values
        ]

    def place_on(self, line: Line) -> Line:
        diamonds = {}
        for where, values, (one, other) in self._elements:
            assert one and other
            first, second = around(one, 1), around(other, 1)
            # With VSS, nothing else keeps two trains off it.
            sections = {piece.segment.vss for piece in first + second}
            if Region(first).overlaps(second):
                self._problems.append(f"{where}: at: {one} and {other} are on the same track")
            elif len(sections) > 1:
                names = sorted(vss.id if vss else "no VSS" for vss in sections)
                cause = f"both places must lie within one VSS, but touch {' and '.join(names)}"
                self._problems.append(f"{where}: at: {cause}")
            diamonds[values["id"]] = Diamond(values["id"], (one, other), values["fouling"])
        return replace(line, diamonds=diamonds)
