"""The pipeline, read → plan → vet → write → prove, and its jobs."""
