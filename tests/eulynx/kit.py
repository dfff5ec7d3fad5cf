"""The junction of tests/rig.py, whose TW and TM stay with the interlocking link."""

from rbc.controller_file import load_controllers

PLANNED = {"separation": {"method": "moving_block"}, "authority": {"control": "plan_execution"}}
FILE = """format = 1
[[controller]]
id = "TDS1"
type = "tds"
port = 7921
ttds = { TJ = "G1", TL = "G2", TR = "G3" }
[[controller]]
id = "W1"
type = "point"
port = 7922
point = "P1"
"""


def load(folder, text=FILE, line=None):
    (folder / "eulynx.toml").write_text(text, "utf-8")
    return load_controllers(folder / "eulynx.toml", line)
