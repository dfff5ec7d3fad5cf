"""The on-board's procedures, such as start of mission, Shunting and handover, and its lying."""
