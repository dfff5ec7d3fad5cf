"""What a run may not do, as no RBC could make it safe."""
