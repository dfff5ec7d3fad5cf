"""Euroradio over TCP (SUBSET-037), without keys: frames, safety PDUs and the connection."""
