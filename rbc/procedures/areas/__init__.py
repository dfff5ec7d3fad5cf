"""The procedures of areas that the line file or the dispatcher marks."""
