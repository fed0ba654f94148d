"""The default method, one file per stage. docs/method.md explains it."""
