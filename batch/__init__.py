"""The command line. The parent process finds files and writes reports; workers run Blender."""
