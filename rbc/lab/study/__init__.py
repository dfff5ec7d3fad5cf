"""The shortest headway on a line, found by running trains through the core."""
