"""What all the rest stands on: mathematics, random numbers and the system."""
