"""Searches, long paths and large fits: the jobs that people wait for."""
