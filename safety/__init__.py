"""May this plan be written? The rules, and the proof by playback."""
