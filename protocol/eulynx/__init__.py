"""EULYNX SCI-TDS and SCI-P: telegrams, their framing on TCP, and the start-up. No RaSTA."""
