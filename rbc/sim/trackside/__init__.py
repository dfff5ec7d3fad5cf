"""The simulated interlocking, object controllers and equipment by the track."""
