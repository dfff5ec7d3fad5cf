"""What a lab does with an RBC and a simulated railway."""
