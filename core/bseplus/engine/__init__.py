"""Runs the stages of a job: the child process, its ranks, the cache and the progress."""
