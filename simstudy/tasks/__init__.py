"""What is left to simulate, how it is cut up, and doing one task. Nothing here touches a file."""
