"""The action `recover`: all faults end, and the staff help every train to finish."""
