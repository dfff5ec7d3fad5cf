"""Line files from the layouts of other tools."""
