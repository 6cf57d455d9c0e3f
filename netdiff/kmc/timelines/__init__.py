"""Independent particles on a Timeline: walked to each change, and carried to the next network."""
