"""Euroradio over TCP (SUBSET-037): frames, safety PDUs, their MAC and the connection."""
