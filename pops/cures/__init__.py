"""One module for each kind of cure, and the trial that they share."""
