"""The engineering rules that `rbc check` warns of."""
