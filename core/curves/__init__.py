"""F-Curves as arrays: keys, easing, segments and tracks."""
