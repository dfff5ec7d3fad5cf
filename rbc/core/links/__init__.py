"""The RBC's ends of the links to the interlocking and the object controllers."""
