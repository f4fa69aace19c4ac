"""An experiment as a job on a cluster that shares no disk with the submitting machine."""
