"""The propagation timers, and how unknown spreads when one expires."""
