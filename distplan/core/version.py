"""The one source of the version. A copy that travels with a job has no metadata to ask."""

VERSION = "0.1.0"
