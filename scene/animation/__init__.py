"""Actions, keys, handles, modifiers, the NLA, timing and verdicts."""
