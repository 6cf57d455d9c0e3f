"""The flags of each family of commands. These modules import the standard library only."""
