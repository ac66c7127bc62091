"""What plays: the search for pops, their causes, and the controls to blame."""
