"""The actions that a campaign leaves out, because no RBC could make them safe."""
